"""Tables 4.5 and 4.6 of Elmroth and Kågström, with our refined distances beside theirs.

For random 2×3 pencils of norm 1: the mean distance to each structure, and then the least distance
to each codimension, by the staircase of A − λB, that of B − μA, and the explicit perturbations.

    python examples/tables_4_5_and_4_6.py [PENCILS]
"""

import sys
from dataclasses import replace
from itertools import starmap

import numpy as np
from explicit_2x3 import explicit_distances

import kronsearch as ks

count = int(sys.argv[1]) if sys.argv[1:] else 100
pencils = np.random.default_rng(0).random((count, 2, 2, 3))
pencils /= np.sqrt(2) * np.linalg.norm(pencils, axis=(2, 3), keepdims=True)
structures = sorted(ks.structures(2, 3), key=lambda s: s.codim)[1:]
exchanged = [replace(s, zero=s.infinite, infinite=s.zero) for s in structures]


def distances(results, wanted):
    return [[result[s].distance for s in wanted] for result in results]


columns = {
    "A − λB": distances(ks.search_many(pencils, method="staircase"), structures),
    "B − μA": distances(ks.search_many(pencils[:, ::-1], method="staircase"), exchanged),
    "explicit": [[x[str(s)] for s in structures] for x in starmap(explicit_distances, pencils)],
    "refined": distances(ks.search_many(pencils), structures),
}
table, codims = np.array(list(columns.values())), np.array([s.codim for s in structures])
print(f"{'Table 4.5: mean':22}", *(f"{name:>9}" for name in columns))
for s, means in zip(structures, table.mean(axis=1).T, strict=True):
    print(f"{s.codim:>3}  {s!s:17}", *(f"{x:9.3f}" for x in means))
print(f"\n{'Table 4.6: least':22}", *(f"{name:>9}" for name in columns))
for codim in np.unique(codims):
    print(
        f"{codim:>3}{'':19}", *(f"{x:9.1e}" for x in table[..., codims == codim].min(axis=(1, 2)))
    )
