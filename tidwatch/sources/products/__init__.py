"""Other programs' results, one module for each format or model.

May import: `sources`, `config`, `stream`, `science`.
"""
