"""Swept radars: the matched filter, the layer of each echo, and virtual heights.

May import: the top of `science`.
"""
