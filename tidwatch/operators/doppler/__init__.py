"""From a radio's samples to each carrier's Doppler trace.

May import: `stream`, the top of `operators` and `science`, and `science.doppler`.
"""
