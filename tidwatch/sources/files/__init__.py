"""What all files share: archives, names, whose they are, where they stand, and damage.

May import: `sources`, `config`, `stream`, `science`.
"""
