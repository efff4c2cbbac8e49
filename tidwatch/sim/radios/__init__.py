"""Receivers with their faults, and servers that speak their protocols.

May import: `stream`, `science.geometry`, and the rest of `sim` for signals to hear.
"""
