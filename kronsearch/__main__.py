"""`python -m kronsearch` is the `kronsearch` command."""

from kronsearch.cli.main import main

main()
