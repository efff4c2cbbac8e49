"""Config, wiring and the command line."""
