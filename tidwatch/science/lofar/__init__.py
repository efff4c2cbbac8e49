"""Plane waves in differential TEC, after Boyde et al. (2025).

May import: the top of `science`.
"""
