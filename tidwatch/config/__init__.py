"""The config file's shape, checked once, at the edge. docs/config.md describes every key."""
