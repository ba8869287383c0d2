"""Many structures: the plan of a search, its Dask tasks, their reduction and the result."""
