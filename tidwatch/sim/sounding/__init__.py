"""Networks of ionosondes and of GNSS receivers.

May import: `stream`, `science.geometry` and the top of `sim`.
"""
