"""What the commands do: wiring, running, replaying, restarting and sharing work out.

May import: every folder but `cli`.
"""
