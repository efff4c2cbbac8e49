"""Records, the operator contract, the graph and event time. It knows no physics.

May import: no other folder.
"""
