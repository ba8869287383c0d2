"""The greedy staircase and the distance to uncontrollability."""

from functools import partial

import numpy as np
import slycot
from threadpoolctl import threadpool_limits

import kronsearch as ks
from benchmarks.measure import random_pencil, report, systems, timed


def against_slicot():
    """staircase, with P and Q, over SLICOT's AG08BD, which gives neither: random n×(n + 1)."""
    for n in (50, 100, 200, 400):
        A, B = random_pencil(n, n + 1)
        zeros = np.zeros((n, 1)), np.zeros((1, n + 1)), np.zeros((1, 1))
        with threadpool_limits(1):
            theirs, _ = timed(partial(slycot.ag08bd, n, n + 1, 1, 1, A, B, *zeros), 3)
        ours, form = timed(partial(ks.staircase, A, B), 3)
        note = f"{ours:.3f} s; {form.structure}"
        report(f"{n}×{n + 1}", ours / theirs, "×", most=3 if n == 400 else None, note=note)


def control():
    """distance_to_uncontrollability of the plant models."""
    for name, F, G in systems():
        seconds, found = timed(partial(ks.control.distance_to_uncontrollability, F, G))
        note = f"{found.lower_bound:.4g} ≤ δ ≤ {found.distance:.4g}"
        report(f"{name}, {len(F)} states", seconds, " s", most=2 if len(F) <= 11 else 20, note=note)
