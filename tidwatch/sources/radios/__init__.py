"""Live radios: the driver contract, and one module for each kind with its config table.

May import: `sources`, `config`, `stream`, `science`.
"""
