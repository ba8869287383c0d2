"""A Dask preload: one BLAS thread, and every kernel compiled before the first task.

Run by itself, it fills Numba's cache, as the image's build does.
"""

from threadpoolctl import threadpool_limits

import kronsearch as ks


def dask_setup(_server=None):
    """Dask calls this before a worker joins, or a scheduler listens."""
    for unit in (1, 1j):
        A, B = unit * ks.geometry.random_pencil("L1 + J2 + N1")
        ks.search(A, B, progress=False)
        ks.staircase(A, B)
    threadpool_limits(1, user_api="blas")  # after the searches, which load the libraries


if __name__ == "__main__":
    dask_setup()
