"""From ionosonde profiles and GNSS TEC to detections, a window at a time.

May import: `stream`, the top of `operators` and `science`, and `science.sounding`.
"""
