"""The config file's tables, each validated once. Sources and instruments add their own.

May import: `stream`, `science`.
"""
