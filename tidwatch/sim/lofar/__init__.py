"""A radio telescope's differential TEC.

May import: `stream`, `science.geometry` and the top of `sim`.
"""
