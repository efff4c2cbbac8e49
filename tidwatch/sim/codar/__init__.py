"""Ocean radars and ionosondes along a coast: their heights, and their sweeps as IQ.

May import: `stream`, `science.geometry` and the top of `sim`.
"""
