"""From a radio's samples to the virtual heights of ocean radars' links.

May import: `stream`, the top of `operators` and `science`, and `science.codar`.
"""
