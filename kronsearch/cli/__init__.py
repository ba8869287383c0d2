"""The `kronsearch` command."""
