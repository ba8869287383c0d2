"""Many structures as one integer array, so that no Python need run for each of them.

`counts[i, kind, size]` is how many blocks of that kind and size structure i has. The kinds are
`RIGHT`, `LEFT`, and from `JORDAN` on the eigenvalues in the order of `jordan_groups`. R is what is
left of the shape.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from kronsearch.combinatorics.enumeration import jordan_parts, singular_parts
from kronsearch.combinatorics.partitions import Partition
from kronsearch.combinatorics.structure import Structure, jordan_groups

Integers: TypeAlias = np.ndarray[Any, Any]

RIGHT, LEFT, JORDAN = 0, 1, 2
# Without letters: right, left, zero, infinite.
PLAIN_KINDS = 4


def counts_of(structures: Sequence[Structure]) -> Integers:
    """The counts of one or more structures of one shape."""
    groups = [[s.right, s.left, *jordan_groups(s)] for s in structures]
    return _tally(groups, min(structures[0].shape))


def structure_of(row: Integers, m: int) -> Structure:
    """The structure with m rows that these counts describe. Further eigenvalues are letters."""
    right, left, zero, infinite, *letters = (
        tuple(size for size, count in enumerate(kind) if count for _ in range(count))
        for kind in row.tolist()
    )
    simple = m - len(left) - sum(map(sum, (right, left, zero, infinite, *letters)))
    return Structure(right, zero, simple, infinite, left, tuple(letters))


def all_counts(m: int, n: int) -> Integers:
    """Every structure without letters, ordered so that those with the same first stairs meet."""
    largest = min(m, n)
    singular = list(singular_parts(m, n))
    regular = [list(jordan_parts(total)) for total in range(largest + 1)]
    # With the Jordan parts in rising size, a singular part takes the first so many of them.
    taken = np.cumsum([len(parts) for parts in regular])[[room for *_, room in singular]]
    singular_counts = _tally([parts[:2] for parts in singular], largest)
    regular_counts = _tally([pair for parts in regular for pair in parts], largest)
    which = np.repeat(np.arange(len(singular)), taken)
    place = np.arange(len(which)) - np.repeat(np.cumsum(taken) - taken, taken)
    # Stair i at 0 is fixed by the numbers of L blocks, of L_(i−1) and of J blocks of size i or
    # more.
    keys = np.empty((len(which), 2, largest + 1, 2), np.uint8)
    for end, offset in enumerate((max(n - m, 0), max(m - n, 0))):
        longer = _at_least(singular_counts[:, end], 0)
        longer[:, 0] -= offset
        jordan = _at_least(regular_counts[:, end], 1).astype(np.uint8)[place]
        keys[:, end, :, 0] = longer.astype(np.uint8)[which] + jordan
        keys[:, end, :, 1] = _at_least(singular_counts[:, end], 1).astype(np.uint8)[which] + jordan
    order = np.argsort(keys.reshape(len(keys), -1).view(f"S{keys[0].size}")[:, 0])
    del keys
    return np.concatenate([singular_counts[which[order]], regular_counts[place[order]]], axis=1)


def widened(counts: Integers, kinds: int) -> Integers:
    """The same counts with room for this many kinds."""
    if counts.shape[1] >= kinds:
        return counts
    return np.pad(counts, ((0, 0), (0, kinds - counts.shape[1]), (0, 0)))


def has_letters(counts: Integers) -> Integers:
    """Whether each structure has an eigenvalue besides 0, ∞ and those in R."""
    return np.asarray(counts[:, PLAIN_KINDS:].any(axis=(1, 2)))


def multiplicities(counts: Integers) -> Integers:
    """The sum of the block sizes of each kind."""
    return counts @ np.arange(counts.shape[2], dtype=counts.dtype)


def regular_sizes(counts: Integers, m: int) -> Integers:
    """How many eigenvalues each structure has."""
    return m - multiplicities(counts[:, :JORDAN]).sum(1) - counts[:, LEFT].sum(1)


def codims(counts: Integers, m: int) -> Integers:
    """`Structure.codim` of each row, where further eigenvalues are letters."""
    sums = multiplicities(counts).astype(np.int64)
    number = counts.sum(2)
    right, left = number[:, RIGHT], number[:, LEFT]
    total = (right + left) * (m - left) + 2 * right * left
    total -= right * sums[:, RIGHT] + left * sums[:, LEFT] + (sums[:, PLAIN_KINDS:] > 0).sum(1)
    longer = number.copy()
    for size in range(counts.shape[2]):
        shorter = number[:, :JORDAN] - longer[:, :JORDAN]
        longer -= counts[:, :, size]
        total += np.einsum("ij,ij->i", shorter, longer[:, :JORDAN])
        total += np.einsum("ij,ij->i", longer[:, JORDAN:], longer[:, JORDAN:])
    return total


def _at_least(counts: Integers, first: int) -> Integers:
    """For i = 0, 1, ...: how many blocks have size i + first or more."""
    return np.pad(np.cumsum(counts[:, ::-1], 1)[:, ::-1][:, first:], ((0, 0), (0, first)))


def _tally(groups: Sequence[Sequence[Partition]], largest: int) -> Integers:
    shape = len(groups), max(map(len, groups)), largest + 1
    places = [
        (i * shape[1] + kind) * shape[2] + size
        for i, kinds in enumerate(groups)
        for kind, sizes in enumerate(kinds)
        for size in sizes
    ]
    tally = np.bincount(np.array(places, np.int64), minlength=shape[0] * shape[1] * shape[2])
    return tally.astype(np.int16).reshape(shape)
