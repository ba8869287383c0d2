"""What the command costs before it computes."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import random_pencil, report, timed


def commands():
    """Whole commands, each in a new process."""
    with tempfile.TemporaryDirectory() as folder:

        def run(*words):
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has bytecode
            command = [sys.executable, "-m", "kronsearch", *words]
            subprocess.run(command, env=environment, capture_output=True, check=True)

        small = Path(folder, "small.npy")
        np.save(small, random_pencil(3, 4))
        boley = partial(run, "search", "examples/boley.json", "--tol", "1e-3")
        first = timed(boley)[0]
        report("--help", timed(partial(run, "--help"), 5)[0], " s", most=0.3)
        report("search, 3×4", timed(partial(run, "search", small), 3)[0], " s", most=2)
        report("search, Boley's 7×8", later := timed(boley, 3)[0], " s", most=2)
        report("first compilation", first - later, " s", most=30)
