"""From traces at fixed points, Doppler shifts or heights, to detections.

May import: `stream`, the top of `operators` and `science`, and `science.array`.
"""
