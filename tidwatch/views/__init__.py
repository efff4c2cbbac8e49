"""What people look at: terminal text, figures, and in `web` the page and the report.

May import: `sinks`, `store`, `stream`, `science`.
"""
