"""The nearest pencil with one given structure."""

import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kronsearch.combinatorics.counts import counts_of
from kronsearch.combinatorics.structure import Structure, regular_size
from kronsearch.numerics import bounds
from kronsearch.numerics.arrays import as_amount, shape_text
from kronsearch.numerics.blas import single_thread
from kronsearch.numerics.deflation import deflated, eigenvalue_frames
from kronsearch.numerics.frame import INFINITY, ROUNDING, ZERO, Frame, point_of
from kronsearch.numerics.letters import stated_points, twinned, with_conjugates
from kronsearch.numerics.match import Match
from kronsearch.numerics.patterns import STAIRCASE, pattern
from kronsearch.numerics.refine import CLOSE_TO_BOUND, Effort, refine
from kronsearch.numerics.scaling import Scaled, prepare
from kronsearch.numerics.seeds import deflation_seeds, greedy_seeds, letter_seeds
from kronsearch.numerics.solver import Solver
from kronsearch.numerics.toeplitz import AT_ZERO, toeplitz_floors

# Batches of eight random starts, and nominal seconds, for each unit of effort.
BATCHES, ALLOWANCE = 6, 4.0
# With more effort, the starts of one structure would outlast a time limit or a Ctrl-C.
MOST_EFFORT = 1000
# Without a tolerance to go by, the greedy staircases take these thresholds.
THRESHOLDS = [1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4]
# Local minima tried for a structure with a single eigenvalue or pair.
CANDIDATES = 8
# The flops of the SVDs that `impose` spends on the lower bound: about a second.
BOUND_FLOPS = 3e10


def impose(
    A: Any,
    B: Any,
    structure: Structure | str,
    *,
    method: str = "refined",
    field: str | None = None,
    effort: float = 1,
    seed: int = 0,
    balance: bool = False,
    weights: tuple[float, float] | None = None,
) -> Match:
    """The nearest pencil found in the closure of `structure`, with a lower bound on its distance.

    Letters are minimised over, as in "L1 + J2(a)"; numbers pin an eigenvalue, as in "J2(-1.5) +
    R1". The options are those of `search`.

    >>> match = impose([[0, 0.5, 0], [0, 0, 0.1]], [[0.7, 0, 0], [0, 0.9, 0]], "L1 + J1")
    >>> round(match.distance, 12), str(match.attained)
    (0.1, 'L0 + J2')
    """
    check_options(method, effort, seed)
    return impose_on(prepare(A, B, field, balance, weights), structure, method, effort, seed)


def check_options(method: str, effort: float, seed: int) -> None:
    """Refuse bad values of the options that `impose` and `search` share."""
    if method not in ("refined", "staircase"):
        raise ValueError(f"method must be 'refined' or 'staircase', not {method!r}")
    if not 0 < as_amount(effort, "effort") <= MOST_EFFORT:
        raise ValueError(f"effort must be positive and at most {MOST_EFFORT}, not {effort}")
    if not hasattr(seed, "__index__") or not 0 <= operator.index(seed) < 2**63:
        raise ValueError(f"seed must be a whole number from 0 up to 2^63, not {seed!r}")


def fitting(structure: Structure | str, shape: tuple[int, int]) -> Structure:
    """The structure, if it has this shape."""
    structure = Structure.parse(structure)
    if structure.shape != shape:
        raise ValueError(
            f"the structure {structure} is {shape_text(structure.shape)}, "
            f"but the pencil is {shape_text(shape)}"
        )
    return structure


def impose_on(
    scaled: Scaled,
    structure: Structure | str,
    method: str,
    effort: float,
    seed: int,
    tables: bounds.Tables | None = None,
    known: Sequence[Frame] = (),
) -> Match:
    """`impose` on a prepared pencil, with the bounds and frames that a search has already."""
    structure = fitting(structure, scaled.shape)
    solver = Solver(scaled.pencil)
    if structure.codim == 0:
        return Match(scaled, structure, 0.0, 0.0, solver.unchanged())
    inner = scaled.inward(structure)
    with single_thread():
        floor = _floor(solver, inner, tables or {})
        if solver.is_real:
            inner = with_conjugates(inner)
        if method == "staircase":
            frame = paper_staircase(solver, inner)
        else:
            work = Effort(math.ceil(BATCHES * effort), ALLOWANCE * effort, seed)
            frame = thorough(solver, inner, floor, work, known)
    return Match(scaled, structure, frame.distance, floor, frame)


def paper_staircase(solver: Solver, structure: Structure) -> Frame:
    """Section 4.2 of Elmroth and Kågström, exactly."""
    points = stated_points(structure)
    if structure.lettered or (solver.is_real and points.imag.any()):
        raise ValueError(
            f"method='staircase' needs every eigenvalue of {structure} stated, and real if the "
            "changes are; the default method has no such limit"
        )
    points = points.real.copy() if solver.is_real else points
    return solver.directed(structure, pattern(structure, STAIRCASE), points)


def thorough(
    solver: Solver, structure: Structure, floor: float, effort: Effort, known: Sequence[Frame] = ()
) -> Frame:
    """`refine`, and then the same with starts from the structures in the closure."""
    best = refine(solver, structure, floor, 0.0, effort, known)
    if best is None:
        raise RuntimeError(f"no real pencil with {structure} was found; try field='complex'")
    if best.distance <= max(ROUNDING, floor * (1 + 1e-9)) or effort.halted():
        return best
    brief = replace(effort, batches=effort.batches // 3, allowance=effort.allowance / 4)
    found = [best]
    if solver.is_real:
        others = (refine(solver, s, floor, 0.0, brief, [best]) for s in real_variants(structure))
        found += [frame for frame in others if frame]
    if best.distance > CLOSE_TO_BOUND * floor:
        hints = [
            frame
            for frame in _hints(solver, structure, brief)
            if structure.contains(frame.structure)
        ]
        for hint in sorted(hints, key=lambda frame: frame.distance)[:3]:
            quick = replace(brief, batches=0)
            found.append(refine(solver, hint.structure, floor, 0.0, quick, [hint]) or hint)
    nearest = min(found, key=lambda frame: frame.distance)
    if nearest.distance >= best.distance * (1 - 1e-9):
        return best
    return refine(solver, structure, floor, 0.0, brief, [nearest]) or nearest


def real_variants(structure: Structure) -> list[Structure]:
    """Structures in the closure whose real pencils the structure's own real pattern does not reach.

    An odd number of real eigenvalues cannot all be complex, but one more can; and a complex letter
    needs a twin.
    """
    variants = twinned(structure)
    for side in ("right", "left") if structure.simple % 2 else ():
        indices = getattr(structure, side)
        for i in sorted({indices.index(index) for index in indices if index}):
            shorter = (*indices[:i], indices[i] - 1, *indices[i + 1 :])
            variants.append(replace(structure, simple=structure.simple + 1, **{side: shorter}))
    return variants


def _hints(solver: Solver, structure: Structure, effort: Effort) -> list[Frame]:
    hints = [
        frame for first in (ZERO, INFINITY) for frame in greedy_seeds(solver, THRESHOLDS, first)
    ]
    if solver.shape[0] != solver.shape[1]:
        hints += deflation_seeds(solver, THRESHOLDS[1], effort.allowance, effort.seed)
        if size := regular_size(structure):
            hints += eigenvalue_frames(solver, CANDIDATES, effort.seed)
            hints += deflated(solver, np.inf, size, effort.allowance, effort.seed)[-1:]
    if structure.lettered:
        bases = [solver.unchanged(), *sorted(hints, key=lambda frame: -frame.structure.codim)[:2]]
        hints += [frame for base in bases for frame in letter_seeds(solver, base, THRESHOLDS)]
    return hints


def _floor(solver: Solver, structure: Structure, tables: bounds.Tables) -> float:
    pencil, shape = solver.pencil, solver.shape
    wanted = [*bounds.first_levels(shape), bounds.NORMAL_RANK]
    spent = 0.0
    for level in [*bounds.deciding_levels(structure), bounds.DISCS, bounds.TANGENT]:
        if spent + bounds.flops(shape, level) <= BOUND_FLOPS:
            wanted.append(level)
            spent += bounds.flops(shape, level)
    missing = [level for level in dict.fromkeys(wanted) if level not in tables]
    tables = {**tables, **bounds.compute(pencil, missing)}
    floor = bounds.lower_bounds(tables, counts_of([structure]), shape)[0]
    for value, sizes in structure.pinned:
        # A rotation of the sphere keeps distances and takes the pinned value to 0.
        alpha, beta = point_of(value)
        turned = np.tensordot([[beta, -alpha], [np.conj(alpha), beta]], pencil, 1)
        for k in range(1, sizes[-1] + 1):
            if bounds.flops(shape, (AT_ZERO, k)) <= BOUND_FLOPS:
                nullity = k * len(structure.right) + sum(min(k, size) for size in sizes)
                floor = max(floor, toeplitz_floors(turned, AT_ZERO, k)[nullity])
    return float(floor)
