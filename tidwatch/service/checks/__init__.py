"""What ``tidwatch check`` tries: sources, servers, and each array.

May import: every folder but `cli`.
"""
