"""Timing, inputs and the lines of the report."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import dask
import numpy as np

import kronsearch as ks

# The plant models are other people's data, and are not in the repository.
SYSTEMS = Path(os.environ.get("KRONSEARCH_SYSTEMS", "../shared/cases/systems.json"))


def timed(work, repeats=1):
    """The least time of so many runs, and the last one's value."""
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - begun)
    return min(times), value


def on_threads(count, *pencil, **options):
    with dask.config.set(num_workers=count):
        return ks.search(*pencil, progress=False, **options)


def random_pencil(m, n, seed=0):
    return np.random.default_rng(seed).standard_normal((2, m, n))


def in_new_process(code):
    """The seconds that `code` takes once the kernels are loaded, and the peak memory in MiB."""
    script = f"""
from benchmarks.measure import *
ks.search(*random_pencil(3, 4))
print(timed(lambda: {code})[0], peak_memory())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return map(float, done.stdout.split())


def peak_memory():
    """In MiB, on Linux. The figure of getrusage would include the parent process's."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def systems():
    """(name, F, G) of each plant model."""
    if not SYSTEMS.exists():
        print(f"  skipped: {SYSTEMS} is missing; KRONSEARCH_SYSTEMS names another place")
        return []
    return [
        (x["name"], np.array(x["F"]), np.array(x["G"])) for x in json.loads(SYSTEMS.read_text())
    ]


def report(what, value, unit="", least=None, most=None, note=""):
    missed = (least is not None and value < least) or (most is not None and value > most)
    target = f"≥ {least:.3g}" if least is not None else f"≤ {most:.4g}" if most is not None else ""
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(
        f"  {what:<46}{figure + unit:>13}  {target:<7}{'MISSED' * bool(missed):<7}{note}",
        flush=True,
    )
