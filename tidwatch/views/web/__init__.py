"""The live page and the report: the store drawn as HTML and SVG, with no outside assets.

May import: `views`, `sinks`, `stream`, `science`.
"""
