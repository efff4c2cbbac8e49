"""Plane waves in traces at fixed points: correlation, beamforming and significance.

May import: the top of `science`.
"""
