"""Recordings of IQ samples, one module for each format.

May import: `sources`, `config`, `stream`, `science`.
"""
