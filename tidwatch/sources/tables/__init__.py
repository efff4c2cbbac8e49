"""Observations in delimited text, as people and spreadsheets save it.

May import: `sources`, `config`, `stream`, `science`.
"""
