"""The first pass over many structures: whole chunks in compiled code, without their pencils.

Each structure gets the directed staircase and eight random starts for each unit of effort. The pass
is deterministic and treats each structure alone, so `replay` gives any one's pencil afterwards.
"""

from dataclasses import replace

import numpy as np

from kronsearch.combinatorics.counts import JORDAN, PLAIN_KINDS, counts_of
from kronsearch.combinatorics.structure import Structure
from kronsearch.numerics.arrays import Array
from kronsearch.numerics.directed import directed
from kronsearch.numerics.frame import FIXED_POINTS, Frame
from kronsearch.numerics.newton import newton
from kronsearch.numerics.patterns import COARSE, EXCHANGED, PADDING, STAIRCASE, patterns
from kronsearch.numerics.solver import SWEEP_ACCURACY, Solver, random_starts
from kronsearch.numerics.sweeps import sweep

# Most starts need 20 to 40 sweeps; those that need many more are better left to Newton.
MOST_SWEEPS = 60
# Up to this many entries, Newton is cheap enough to finish every structure.
FINISH_ALL = 64
# From where sweeps end Newton needs three or four steps, and from a staircase up to twenty.
FINISHING_STEPS = 20
# Random pencils are nearly always within this factor of their lower bounds. A structure that is
# not may be near in a way that random starts miss, and its staircases are refined too.
DOUBTFUL = 2.0
# A squared distance within this fraction of its lower bound is the minimum.
BOUND_MET = 1e-10

_LETTER = len(FIXED_POINTS)


def staircase_distances(solver: Solver, counts: Array) -> Array:
    """The paper's raw δᵢ, for structures without letters."""
    squares = np.empty(len(counts))
    stack, nothing = patterns(counts, solver.shape, STAIRCASE), solver.pencil[0, :, :0].copy()
    directed(solver.pencil, stack, solver.fixed_points, False, squares, nothing)
    return np.sqrt(squares)


def scan(solver: Solver, counts: Array, floors: Array, seed: int, batches: int) -> Array:
    """The refined distances, given lower bounds."""
    return np.sqrt(_Scan(solver, counts, floors, None).run(seed, batches).squares)


def replay(solver: Solver, structure: Structure, floor: float, seed: int, batches: int) -> Frame:
    """The frame behind the distance that `scan` gave a structure."""
    frame = (
        _Scan(solver, counts_of([structure]), np.array([floor]), structure).run(seed, batches).frame
    )
    assert frame is not None
    return replace(solver.newton(frame, 0), distance=frame.distance)


def is_finished(shape: tuple[int, int]) -> bool:
    """Whether the pass takes every structure of this shape to a minimum by Newton's method."""
    return shape[0] * shape[1] <= FINISH_ALL


class _Scan:
    """The least squared distance of each row so far; for a single `structure`, also its frame."""

    def __init__(
        self, solver: Solver, counts: Array, floors: Array, structure: Structure | None
    ) -> None:
        self.solver, self.counts, self.structure = solver, counts, structure
        self.floors = floors**2
        self.enough = self.floors * (1 + BOUND_MET)
        self.squares = np.full(len(counts), np.inf)
        self.frame: Frame | None = None

    def run(self, seed: int, batches: int) -> "_Scan":
        solver = self.solver
        plain = ~self.counts[:, PLAIN_KINDS:].any(axis=(1, 2))
        self._staircases(np.flatnonzero(plain), STAIRCASE, steps=0)
        raw = self.squares.copy()
        for batch in range(batches):
            self._sweeps(random_starts(solver.shape, solver.is_real, seed, batch))
        for kind in (STAIRCASE, EXCHANGED):
            doubtful = (self.squares > DOUBTFUL**2 * self.floors) | (self.squares == raw)
            rows = np.flatnonzero(plain & doubtful & (self.squares > self.enough))
            self._staircases(rows, kind, FINISHING_STEPS)
        return self

    def _staircases(self, rows: Array, kind: int, steps: int) -> None:
        if not len(rows):
            return
        solver, (m, n) = self.solver, self.solver.shape
        stack, squares = patterns(self.counts[rows], (m, n), kind), np.empty(len(rows))
        track = steps > 0 or self.structure is not None
        factors = np.empty((len(rows), track * (m * m + n * n)), solver.pencil.dtype)
        directed(solver.pencil, stack, solver.fixed_points, False, squares, factors)
        if not track:
            self.squares[rows] = squares
            return
        PH = factors[:, : m * m].reshape(-1, m, m).copy()
        QT = factors[:, m * m :].reshape(-1, n, n).copy()
        points = np.repeat(solver.fixed_points[None], len(rows), axis=0)
        self._offer(rows, stack, (PH, QT, points), squares, steps)

    def _sweeps(self, starts: tuple[Array, Array, Array]) -> None:
        solver, (m, n) = self.solver, self.solver.shape
        rows = np.flatnonzero(self.squares > self.enough)
        stack, squares = patterns(self.counts[rows], (m, n), COARSE), np.empty((len(rows), 1))
        finish = is_finished((m, n))
        tracked = len(rows) if finish or self.structure is not None else 0
        sizes = (m, m), (n, n), (self.counts.shape[1] - JORDAN, 2)
        found = tuple(np.empty((tracked, *size), solver.pencil.dtype) for size in sizes)
        state, enough = solver.state(starts), self.enough[rows]
        sweep(state, stack, _LETTER, MOST_SWEEPS, SWEEP_ACCURACY, enough, squares, *found)
        self._offer(rows, stack, found, squares.ravel(), FINISHING_STEPS * finish)

    def _offer(
        self, rows: Array, stack: Array, starts: tuple[Array, ...], squares: Array, steps: int
    ) -> None:
        """Take Newton steps from these starts, and keep what is better than before."""
        PH, QT, points = starts
        if steps:
            pencil, units = self.solver.pencil, self.solver.units
            newton(pencil, stack, _LETTER, units, PH, QT, points, steps, squares)
        if self.structure is not None and len(rows) and squares[0] < self.squares[0]:
            blocks, distance = stack[0][stack[0, :, 2] != PADDING], float(np.sqrt(squares[0]))
            self.frame = Frame(self.structure, blocks, points[0], PH[0].conj().T, QT[0].T, distance)
        self.squares[rows] = np.minimum(self.squares[rows], squares)
