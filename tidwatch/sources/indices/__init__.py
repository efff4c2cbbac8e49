"""What others have measured of the surroundings: geomagnetic indices, and neutral winds.

May import: `sources`, `config`, `stream`, `science`.
"""
