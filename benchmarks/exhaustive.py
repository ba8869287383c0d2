"""Searches that impose every structure."""

import numpy as np
from threadpoolctl import threadpool_limits

import kronsearch as ks
from benchmarks.measure import in_new_process, on_threads, random_pencil, report, timed
from benchmarks.peers import numpy_staircase


def against_numpy():
    """All 20,098 structures of a random 10×20 pencil, beside the paper's method in plain NumPy."""
    pencil, structures = random_pencil(10, 20), list(ks.structures(10, 20))
    stairs = [s.stairs() for s in structures]
    with threadpool_limits(1):
        plain, raw = timed(lambda: [numpy_staircase(*pencil, *x) for x in stairs], 2)
    fast, result = timed(lambda: on_threads(1, *pencil, method="staircase", exhaustive=True), 3)
    agree = np.isclose([result[s].distance for s in structures], raw, rtol=1e-8).mean()
    one, two = np.inf, np.inf
    for _ in range(3):
        one = min(one, timed(lambda: on_threads(1, *pencil, exhaustive=True))[0])
        seconds, result = timed(lambda: on_threads(2, *pencil, exhaustive=True))
        two = min(two, seconds)
    gain = np.median([result[s].distance / x for s, x in zip(structures, raw, strict=True) if x])
    report("NumPy, one core", plain, " s")
    note = f"{agree:.1%} of the distances agree"
    report('method="staircase", one core: speed-up', plain / fast, "×", least=5, note=note)
    note = f"median distance {gain:.2f} of NumPy's"
    report("refined, two threads: time over NumPy's", two / plain, "×", most=4, note=note)
    report("refined, one thread: time over NumPy's", one / plain, "×", most=4)
    report("two threads against one", one / two, "×", least=1.7)
    seconds, memory = in_new_process("on_threads(2, *random_pencil(10, 20), exhaustive=True)")
    report("refined, two threads", seconds, " s", most=60)
    report("its peak memory", memory, " MiB", most=1024)


def growth():
    """Exhaustive 15×16 against 10×11, on two threads. A sweep costs mn(m + n)."""
    code, each = "on_threads(2, *random_pencil({}, {}), exhaustive=True)", []
    for m, n in ((10, 11), (15, 16)):
        seconds, memory = in_new_process(code.format(m, n))
        each.append(seconds / ks.count_structures(m, n))
        report(f"{m}×{n}: a structure", each[-1] * 1e6, " µs", note=f"{seconds:.1f} s in all")
    report("growth", each[1] / each[0], "×", most=15 * 16 * 31 / (10 * 11 * 21))
    report("peak memory at 15×16", memory, " MiB", most=1024)


def many():
    """1,000 pencils of size 2×3: search_many against a loop over search."""
    pencils = np.random.default_rng(0).standard_normal((1000, 2, 2, 3))
    loop, slow = timed(lambda: [ks.search(*x, progress=False) for x in pencils], 2)
    batch, fast = timed(lambda: ks.search_many(pencils), 2)
    same = sum(x.records() == y.records() for x, y in zip(slow, fast, strict=True))
    report("speed-up", loop / batch, "×", least=3, note=f"{batch:.2f} s; {same} results identical")
