"""What workers do, and how their findings are merged. Each task depends on its arguments alone."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kronsearch import __version__
from kronsearch.combinatorics.structure import Structure
from kronsearch.numerics import bounds, seeds
from kronsearch.numerics.arrays import Array
from kronsearch.numerics.blas import single_thread
from kronsearch.numerics.deflation import eigenvalue_frames
from kronsearch.numerics.frame import Frame
from kronsearch.numerics.impose import CANDIDATES, paper_staircase
from kronsearch.numerics.refine import Effort, finish, refine
from kronsearch.numerics.scan import replay, scan, staircase_distances
from kronsearch.numerics.solver import Solver
from kronsearch.numerics.sphere import sphere_minimum
from kronsearch.numerics.toeplitz import Level

# A frame, or the structure and lower bound from which the first pass finds it again.
Source = Frame | tuple[Structure, float]


class Stop:
    """Tells tasks in this process to give up. A copy on another machine never does."""

    def __init__(self, seconds: float | None = None) -> None:
        self.deadline = math.inf if seconds is None else time.monotonic() + seconds

    def __call__(self) -> bool:
        return time.monotonic() >= self.deadline

    def now(self) -> None:
        self.deadline = -math.inf

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Stop, ()


@dataclass(frozen=True, eq=False)
class Shared:
    """What all tasks of a search need. It travels to a worker once."""

    pencil: Array
    seed: int
    effort: float
    stop: Stop
    version: str = __version__

    @property
    def batches(self) -> int:
        return math.ceil(self.effort)


@dataclass(eq=False)
class Findings:
    """Numbers for many structures, frames for few."""

    distances: list[tuple[Array, Array]] = field(default_factory=list)  # (rows, their distances)
    leaders: dict[int, tuple[float, int]] = field(default_factory=dict)  # codim: (distance, row)
    frames: list[Frame] = field(default_factory=list)
    tables: dict[Level, Array] = field(default_factory=dict)
    work: float = 0.0
    whole: bool = True  # False if any of the work was given up


@dataclass(frozen=True, eq=False)
class Task:
    """`function(shared, solver, *arguments)`, which settles `size` structures."""

    function: Callable[..., Findings]
    arguments: tuple[Any, ...]
    size: int = 0


def perform(shared: Shared, task: Task) -> Findings:
    if shared.version != __version__:  # a worker that joined after the cluster was checked
        raise RuntimeError(f"a worker has kronsearch {__version__}, not {shared.version}")
    if shared.stop():
        return Findings(whole=False)
    solver = Solver(shared.pencil)
    with single_thread():
        findings = task.function(shared, solver, *task.arguments)
    findings.work = round(solver.work * 2**20) / 2**20  # sums of these are exact in any order
    findings.whole = not shared.stop()
    return findings


def merge(*parts: Findings) -> Findings:
    """One step of the reduction. It keeps the order of its parts, whatever the tree's shape."""
    total = Findings(whole=all(part.whole for part in parts))
    for part in parts:
        total.distances += part.distances
        total.frames += part.frames
        total.tables |= part.tables
        total.work += part.work
        for codim, leader in part.leaders.items():
            if codim not in total.leaders or leader[0] < total.leaders[codim][0]:
                total.leaders[codim] = leader
    return total


def scan_chunk(
    shared: Shared, solver: Solver, rows: Array, counts: Array, codims: Array, floors: Array | None
) -> Findings:
    """The first pass; without floors, the paper's staircase alone."""
    if floors is None:
        found = staircase_distances(solver, counts)
    else:
        found = scan([solver], counts, floors, shared.seed, shared.batches)
    order = np.lexsort((found, codims))
    firsts = order[np.flatnonzero(np.diff(codims[order], prepend=-1))]
    leaders = {int(codims[i]): (float(found[i]), int(rows[i])) for i in firsts}
    return Findings([(rows, found)], leaders)


def staircase_frames(_: Shared, solver: Solver, structures: Sequence[Structure]) -> Findings:
    return Findings(frames=[paper_staircase(solver, structure) for structure in structures])


def refine_one(
    shared: Shared,
    solver: Solver,
    structure: Structure,
    floor: float,
    goal: float,
    allowance: float,
    batches: int,
    known: Sequence[Source],
) -> Findings:
    effort = Effort(batches * shared.batches, allowance, shared.seed, shared.stop)
    frames = [_frame(shared, solver, source) for source in known]
    found = refine(solver, structure, floor, goal, effort, frames)
    return Findings(frames=[found] if found else [])


def finish_some(
    shared: Shared, solver: Solver, sources: Sequence[Source], allowance: float
) -> Findings:
    return Findings(frames=[finish(solver, _frame(shared, solver, x), allowance) for x in sources])


def bound_levels(_: Shared, solver: Solver, levels: Sequence[Level]) -> Findings:
    solver.spend(sum(bounds.flops(solver.shape, level) for level in levels))
    return Findings(tables=bounds.compute(solver.pencil, levels))


def bound_sphere(shared: Shared, solver: Solver, known: float, budget: int) -> Findings:
    """The bound for every structure with an eigenvalue, and a start from where it is least."""
    floor, point = sphere_minimum(solver.pencil, known, budget)
    table = np.r_[0.0, np.full(min(solver.shape) + 1, floor)]
    return Findings(
        frames=eigenvalue_frames(solver, 1, shared.seed, [point]), tables={bounds.SPHERE: table}
    )


def seed_greedy(_: Shared, solver: Solver, levels: list[float], first: int) -> Findings:
    return Findings(frames=seeds.greedy_seeds(solver, levels, first))


def seed_deflation(shared: Shared, solver: Solver, tol: float, allowance: float) -> Findings:
    return Findings(frames=seeds.deflation_seeds(solver, tol, allowance, shared.seed))


def seed_eigenvalue(shared: Shared, solver: Solver) -> Findings:
    return Findings(frames=eigenvalue_frames(solver, CANDIDATES * shared.batches, shared.seed))


def seed_letters(shared: Shared, solver: Solver, source: Source, levels: list[float]) -> Findings:
    return Findings(frames=seeds.letter_seeds(solver, _frame(shared, solver, source), levels))


def _frame(shared: Shared, solver: Solver, source: Source) -> Frame:
    return (
        source
        if isinstance(source, Frame)
        else replay(solver, *source, shared.seed, shared.batches)
    )
