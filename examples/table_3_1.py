"""Table 3.1 of Elmroth and Kågström: how much noise a staircase bears before it loses a structure.

Each non-generic 2×3 canonical pencil gets uniform noise. The counts say how often GUPTRI's rule
(EPSU = 1e-8, GAP = 1000) still finds the structure, and in brackets how often it says generic.
The last column is how often `search`, told the size of the largest noise, finds it.

    python examples/table_3_1.py [TRIALS]
"""

import sys

import numpy as np

import kronsearch as ks

trials, rng = int(sys.argv[1]) if sys.argv[1:] else 100, np.random.default_rng(0)
levels = 10.0 ** np.arange(-10, -1)
print(f"{'':16}", *(f"{level:>9.0e}" for level in levels), "   search")
for s in sorted(ks.structures(2, 3), key=lambda s: s.codim)[1:]:
    pencil, cells = ks.geometry.canonical_pencil(s), []
    for level in levels:
        noisy = pencil + level * rng.random((trials, 2, 2, 3))
        found = [ks.staircase(*x, rtol=1e-8, gap=1000, first="zero").structure for x in noisy]
        cells.append(f"{found.count(s)} ({sum(x.codim == 0 for x in found)})")
    results = ks.search_many(noisy, tol=level * np.sqrt(pencil.size))
    hits = sum(result.most_nongeneric.structure == s for result in results)
    print(f"{s!s:16}", *(f"{cell:>9}" for cell in cells), f"{hits:>9}")
