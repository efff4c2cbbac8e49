"""Plane waves in time, height, east and north, from scattered samples (Hughes et al. 2024).

`cloud` prepares the samples with the help of `arcs` and `background`, and `search` finds the
waves in them with the help of `grid`, `fit` and `noise`. `published` has the paper's own tests.
"""
