"""Integer partitions, written as rising tuples like the block sizes of a structure."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import zip_longest

Partition = tuple[int, ...]


def partitions(total: int, most_parts: int | None = None, least: int = 1) -> Iterator[Partition]:
    """The partitions of `total` into at most `most_parts` parts, none below `least`."""
    most_parts = total if most_parts is None else most_parts
    if total == 0:
        yield ()
    elif most_parts > 0 and total >= least:
        yield (total,)
        for first in range(total // 2, least - 1, -1) if most_parts > 1 else ():
            for rest in partitions(total - first, most_parts - 1, first):
                yield (first, *rest)


def minimal_indices(total: int, count: int) -> Iterator[Partition]:
    """Every way to write `total` as exactly `count` indices, zeros allowed."""
    for parts in partitions(total, count):
        yield (0,) * (count - len(parts)) + parts


@cache
def _conjugate(parts: Partition) -> Partition:
    return tuple(sum(part >= k for part in parts) for k in range(1, max(parts, default=0) + 1))


def weyr(parts: Sequence[int]) -> Partition:
    """How many parts are at least 1, 2, ...: the conjugate partition, falling."""
    return _conjugate(tuple(parts))


def from_weyr(counts: Sequence[int]) -> Partition:
    """The rising block sizes whose Weyr characteristic is `counts`."""
    return weyr(counts)[::-1]


def coalesce(first: Partition, second: Partition) -> Partition:
    """The most generic Jordan blocks at an eigenvalue in which two have met: largest to largest."""
    return tuple(a + b for a, b in zip_longest(first[::-1], second[::-1], fillvalue=0))[::-1]


def dominated(lesser: Partition, greater: Partition, slack: int) -> bool:
    """Whether Σ min(p, k) over `lesser` is at most that over `greater` plus slack·k, for all k."""
    lead = 0
    for a, b in zip_longest(_conjugate(lesser), _conjugate(greater), fillvalue=0):
        lead += b + slack - a
        if lead < 0:
            return False
    return True
