"""A hub's source: the observations that other nodes publish. docs/network.md states the rules.

May import: `sources`, `config`, `store`, `stream`.
"""
