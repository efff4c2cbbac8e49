"""All that yields records. Each kind of source and each file format declares itself here.

May import: `config`, `store`, `stream`, `science`.
"""
