"""One pencil, one structure: patterns, staircases, sweeps, Newton, bounds. No Dask, no I/O."""
