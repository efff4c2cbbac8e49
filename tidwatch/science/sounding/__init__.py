"""Plane waves in time, height, east and north, from scattered samples (Hughes et al. 2024).

May import: the top of `science`.
"""
