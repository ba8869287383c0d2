"""A Kronecker structure in the words of the pencil's owner."""

from typing import Any

import numpy as np

from kronsearch.combinatorics.structure import Structure, regular_size

PENCILS = ("controllability", "observability", "system", "dae")


def interpret(found: Any, pencil: str) -> dict[str, Any]:
    """What a `StaircaseForm`, a `Match` or a structure says about the pencil of this kind.

    A bare structure has no values, so the keys for eigenvalues are then missing.

    - "controllability": `controllable`, `controllability_indices`, `uncontrollable_modes`.
    - "observability": `observable`, `observability_indices`, `unobservable_modes`.
    - "system": `invariant_zeros`, `infinite_zero_orders`, `left_invertible`, `right_invertible`.
    - "dae", for B ẋ = Ax: `regular`, `index` (None unless it is regular), `eigenvalues`.

    Modes include `inf` for each impulse out of reach, k − 1 in a block N_k. Zeros and eigenvalues
    are the finite ones.

    >>> interpret("R2 + N3", "dae")
    {'regular': True, 'index': 3}
    """
    if pencil not in PENCILS:
        raise ValueError(f"pencil must be one of {', '.join(PENCILS)}, not {pencil!r}")
    s = Structure.parse(getattr(found, "attained", None) or getattr(found, "structure", found))
    values = getattr(found, "eigenvalues", None)
    finite = None if values is None else values[np.isfinite(values)]
    impulses = sum(size - 1 for size in s.infinite)
    modes = None if finite is None else np.r_[finite, [np.inf] * impulses]
    lost = impulses + regular_size(s) - sum(s.infinite)
    words: dict[str, Any]
    if pencil == "controllability":
        words = {
            "controllable": not (lost or s.left),
            "controllability_indices": s.right[::-1],
            "uncontrollable_modes": modes,
        }
    elif pencil == "observability":
        words = {
            "observable": not (lost or s.right),
            "observability_indices": s.left[::-1],
            "unobservable_modes": modes,
        }
    elif pencil == "system":
        words = {
            "invariant_zeros": finite,
            "infinite_zero_orders": tuple(size - 1 for size in s.infinite if size > 1),
            "left_invertible": not s.right,
            "right_invertible": not s.left,
        }
    else:
        regular = not (s.right or s.left)
        index = max(s.infinite, default=0) if regular else None
        words = {"regular": regular, "index": index, "eigenvalues": finite}
    return {key: value for key, value in words.items() if value is not None or key == "index"}
