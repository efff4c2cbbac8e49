"""One module for each command, named as it is, with a function `command` and no logic.

May import: `service`, `views`, and for help texts and types whatever lies below them.
"""
