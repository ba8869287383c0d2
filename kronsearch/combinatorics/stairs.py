"""Between blocks and staircase indices: the integer matching of Elmroth and Kågström, 4.2."""

from collections.abc import Sequence
from itertools import zip_longest

from kronsearch.combinatorics.partitions import Partition, weyr

Stairs = Sequence[tuple[int, int]]


def stairs_of_blocks(indices: Partition, jordan: Partition) -> Stairs:
    """(rows, columns) of the stairs that hold right singular blocks and one eigenvalue's blocks.

    Stair i has #{ε ≥ i} + wᵢ rows and #{ε ≥ i − 1} + wᵢ columns, where wᵢ counts the Jordan blocks
    of size i or more.
    """
    rows = weyr(indices)
    columns = (len(indices), *rows) if indices else ()
    return tuple(
        (r + w, c + w) for r, c, w in zip_longest(rows, columns, weyr(jordan), fillvalue=0)
    )


def blocks_of_stairs(stairs: Stairs) -> tuple[Partition, Partition]:
    """The minimal indices and Jordan block sizes that `stairs` show."""
    indices: list[int] = []
    jordan: list[int] = []
    following = [columns for _, columns in stairs[1:]]
    for i, ((rows, columns), after) in enumerate(zip(stairs, [*following, 0], strict=False)):
        if not columns >= rows >= after >= 0:
            raise ValueError(f"{list(stairs)} is no staircase: its sizes must not grow")
        indices += [i] * (columns - rows)
        jordan += [i + 1] * (rows - after)
    return tuple(indices), tuple(jordan)
