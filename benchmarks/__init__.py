"""Measurements: `make bench`. Every ratio compares two timings of one run."""
