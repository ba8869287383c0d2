"""Run all benchmarks, or those named on the command line."""

import os
import platform
import sys
import warnings

import kronsearch as ks
from benchmarks import classical, cluster, exhaustive, kernel, pruned, startup
from benchmarks.measure import random_pencil

BENCHMARKS = {
    "refine": kernel.against_pymanopt,
    "flops": kernel.flop_rate,
    "sweep": exhaustive.against_numpy,
    "growth": exhaustive.growth,
    "many": exhaustive.many,
    "workers": cluster.workers,
    "pruned": pruned.planted,
    "plants": pruned.plants,
    "staircase": classical.against_slicot,
    "control": classical.control,
    "startup": startup.commands,
}

names = sys.argv[1:] or list(BENCHMARKS)
if unknown := set(names) - BENCHMARKS.keys():
    sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
warnings.simplefilter("ignore")
print(f"kronsearch {ks.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores")
ks.search(*random_pencil(3, 4), tol=0.5, exhaustive=False)  # compiles the kernels
for name in names:
    print(f"\n[{name}] {BENCHMARKS[name].__doc__}", flush=True)
    BENCHMARKS[name]()
