"""A frame: unitary P and Q with the zero pattern that they nearly give a pencil.

A pattern is a list of diagonal blocks (rows, columns, point). PᴴAQ and PᴴBQ vanish below every
block. Inside a block whose point is (α, β), a *stair*, βA − αB vanishes too; inside a `FREE` block
nothing does. Points have |α|² + |β|² = 1, stand for the eigenvalue α/β, and are numbered like
`jordan_groups`: 0, ∞, the pinned values, the letters.
"""

from dataclasses import dataclass

import numpy as np

from kronsearch.combinatorics.structure import Structure
from kronsearch.numerics.arrays import Array, norm

FREE, ZERO, INFINITY = -1, 0, 1
FIXED_POINTS = ((0.0, 1.0), (1.0, 0.0))


@dataclass(frozen=True, eq=False)
class Frame:
    """Zeroing the pattern costs `distance` and gives a pencil in the closure of `structure`."""

    structure: Structure
    blocks: Array  # int64, a row (rows, columns, point) for each diagonal block
    points: Array  # a row (α, β) for each point, of the type of P and Q
    P: Array
    Q: Array
    distance: float

    def split(self, pencil: Array) -> tuple[Array, Array]:
        """Pᴴ(A, B)Q, for a pencil of shape (2, m, n), as its parts off and on the pattern."""
        kept = self.P.conj().T @ pencil @ self.Q
        removed = np.zeros_like(kept)
        top = left = 0
        for rows, columns, point in self.blocks.tolist():
            bottom, right = top + rows, left + columns
            removed[:, bottom:, left:right] = kept[:, bottom:, left:right]
            if point != FREE:
                alpha, beta = self.points[point]
                A, B = kept[:, top:bottom, left:right]
                residual = beta * A - alpha * B
                removed[0, top:bottom, left:right] = np.conj(beta) * residual
                removed[1, top:bottom, left:right] = -np.conj(alpha) * residual
            top, left = bottom, right
        return kept - removed, removed

    def nearby(self, pencil: Array) -> Array:
        """The pencil with its pattern zeroed, in its own coordinates."""
        return pencil - self.P @ self.split(pencil)[1] @ self.Q.conj().T


def measured(
    pencil: Array, structure: Structure, blocks: Array, points: Array, P: Array, Q: Array
) -> Frame:
    """The frame with these factors and the distance that they give."""
    removed = Frame(structure, blocks, points, P, Q, np.inf).split(pencil)[1]
    return Frame(structure, blocks, points, P, Q, norm(removed))


def first_letter(structure: Structure) -> int:
    """The number of the first point that is free to move."""
    return len(FIXED_POINTS) + len(structure.pinned)


def point_of(value: complex) -> tuple[complex, float]:
    """The point (α, β) of an eigenvalue."""
    if np.isinf(value):
        return FIXED_POINTS[INFINITY]
    length = float(np.hypot(1, abs(value)))
    return value / length, 1 / length


def values_of(alpha: Array, beta: Array) -> Array:
    """The eigenvalues α/β as complex numbers: `inf` where β vanishes, never NaN."""
    with np.errstate(all="ignore"):
        values = np.asarray(alpha, complex) / beta
    return np.where(np.isfinite(values), values, np.inf)
