"""One module per command, each with a `command` that typer turns into its interface."""
