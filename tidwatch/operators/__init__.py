"""Stateful steps of the graph. At the top: the event lifecycle, and what else all share.

May import: `stream`, `science`.
"""
