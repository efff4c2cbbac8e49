"""Pure functions on arrays, with no I/O, clock or asyncio. What is shared lies at the top.

May import: no other folder.
"""
