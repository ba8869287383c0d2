"""Which Kronecker structures lie near the matrix pencil A − λB, and how near?

Names are imported on first use, so that `import kronsearch` and `kronsearch --help` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from kronsearch.combinatorics.enumeration import count_structures, structures
    from kronsearch.combinatorics.graph import closure_graph
    from kronsearch.combinatorics.structure import Structure
    from kronsearch.numerics.form import StaircaseForm
    from kronsearch.numerics.impose import impose
    from kronsearch.numerics.match import Match
    from kronsearch.numerics.staircase import staircase
    from kronsearch.scheduler.result import Result
    from kronsearch.scheduler.searching import nearest_singular, search

_HOMES = {
    "Match": "numerics.match",
    "Result": "scheduler.result",
    "StaircaseForm": "numerics.form",
    "Structure": "combinatorics.structure",
    "closure_graph": "combinatorics.graph",
    "count_structures": "combinatorics.enumeration",
    "impose": "numerics.impose",
    "nearest_singular": "scheduler.searching",
    "search": "scheduler.searching",
    "staircase": "numerics.staircase",
    "structures": "combinatorics.enumeration",
}
_SUBPACKAGES = ("control", "geometry", "plots")

__all__ = [
    "Match",
    "Result",
    "StaircaseForm",
    "Structure",
    "closure_graph",
    "count_structures",
    "impose",
    "nearest_singular",
    "search",
    "staircase",
    "structures",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES, "__version__"])
