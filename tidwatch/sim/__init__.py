"""One simulated ionosphere, and a folder for each instrument that observes it.

May import: `stream`, and of `science` only geometry, so that a sign error cannot cancel itself.
"""
