"""Every structure of a given size: listed lazily, or counted without listing."""

import operator
from collections.abc import Iterator
from functools import cache
from itertools import product

from kronsearch.combinatorics.partitions import Partition, minimal_indices, partitions
from kronsearch.combinatorics.structure import Structure, is_free, letter_order


def structures(m: int, n: int, *, eigenvalues: str = "fixed") -> Iterator[Structure]:
    """The structures of m×n pencils, lazily and in a fixed order, the generic one first.

    With `eigenvalues="fixed"` Jordan blocks are told apart at 0 and ∞ only, as by Elmroth and
    Kågström. `"free"` adds the structures with multiple eigenvalues anywhere.

    >>> [str(s) for s in structures(1, 2)]
    ['L1', 'L0 + R1', 'L0 + N1', 'L0 + J1', '2L0 + L0T']
    """
    m, n = _checked(m, n)
    return _structures(m, n, is_free(eigenvalues))


def count_structures(m: int, n: int, *, eigenvalues: str = "fixed") -> int:
    """How many structures `structures(m, n)` yields, from their generating function.

    >>> count_structures(15, 16)
    339187
    """
    m, n = _checked(m, n)
    return _count(min(m, n), max(m, n), is_free(eigenvalues))


def singular_parts(m: int, n: int) -> Iterator[tuple[Partition, Partition, int]]:
    """Right indices, left indices, and the size of the regular part that they leave."""
    for rank in range(min(m, n), -1, -1):
        for regular in range(rank + 1):
            for in_left in range(rank - regular + 1):
                in_right = rank - regular - in_left
                if (in_left and rank == m) or (in_right and rank == n):
                    continue
                for right in minimal_indices(in_right, n - rank):
                    for left in minimal_indices(in_left, m - rank):
                        yield right, left, regular


def jordan_parts(total: int) -> Iterator[tuple[Partition, Partition]]:
    """Jordan blocks at 0 and at ∞ whose sizes sum to `total`."""
    for at_zero in range(total + 1):
        yield from product(partitions(at_zero), partitions(total - at_zero))


def letterings(room: int, largest: Partition | None = None) -> Iterator[tuple[Partition, ...]]:
    """Every set of multiple eigenvalues, the empty one first, with at most `room` in all."""
    yield ()
    for size in range(2, min(room, sum(largest) if largest else room) + 1):
        for sizes in partitions(size):
            if largest is None or letter_order(sizes) <= letter_order(largest):
                for rest in letterings(room - size, sizes):
                    yield (sizes, *rest)


def _structures(m: int, n: int, free: bool) -> Iterator[Structure]:
    generic = Structure.generic(m, n)
    yield generic
    for right, left, regular in singular_parts(m, n):
        for fixed in range(regular + 1):
            for zero, infinite in jordan_parts(fixed):
                for letters in letterings(regular - fixed) if free else [()]:
                    simple = regular - fixed - sum(map(sum, letters))
                    structure = Structure(right, zero, simple, infinite, left, letters)
                    if structure != generic:
                        yield structure


@cache
def _count(m: int, n: int, free: bool) -> int:
    """The sum over normal ranks r of the coefficient of x^r in the blocks' joint series."""

    def allow(size: int) -> None:
        """Multiply the series by 1 / (1 − x^size): any number of parts of this size."""
        for i in range(size, m + 1):
            series[i] += series[i - size]

    series = [1] + [0] * m
    for size in range(1, m + 1):
        allow(size)
    kinds = series.copy()  # the Jordan structures of one eigenvalue, by multiplicity
    for size in range(1, m + 1):
        allow(size)
    allow(1)
    for size in range(2, m + 1) if free else ():
        # Multiply by (1 − x^size)^−kinds, term by term of the binomial series.
        before, ways = series.copy(), 1
        for times in range(1, m // size + 1):
            ways = ways * (kinds[size] + times - 1) // times
            for i in range(times * size, m + 1):
                series[i] += ways * before[i - times * size]
    for size in range(1, min(n - m, m) + 1):
        allow(size)
    total = series[m]
    for lost in range(1, m + 1):
        allow(lost)
        allow(n - m + lost)
        total += series[m - lost]
    return total


def _checked(m: int, n: int) -> tuple[int, int]:
    try:
        m, n = operator.index(m), operator.index(n)
    except TypeError:
        raise ValueError(f"the size must be two whole numbers, not {m!r} and {n!r}") from None
    if m < 1 or n < 1:
        raise ValueError(f"a pencil has at least one row and one column, not {m}×{n}")
    return m, n
