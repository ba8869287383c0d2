"""The `kronsearch` command: one module a command."""
