"""The SQLite log, which sinks deliver, views draw and a source replays.

May import: `stream`, `science`.
"""
