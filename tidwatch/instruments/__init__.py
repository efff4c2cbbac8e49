"""One module for each instrument: its quantity, config table, front end, detector and scenarios.

May import: `sources`, `operators`, `sim` and all below them, but no other instrument.
"""
