"""A ring of receivers around one transmitter: its nights, as traces and as IQ.

May import: `stream`, `science.geometry` and the top of `sim`.
"""
