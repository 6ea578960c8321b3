"""The `gopf` command: one thin module for each subcommand. Heavy imports wait until `run`."""
