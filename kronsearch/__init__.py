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

_HOMES = {
    "Structure": "combinatorics.structure",
    "closure_graph": "combinatorics.graph",
    "count_structures": "combinatorics.enumeration",
    "structures": "combinatorics.enumeration",
}
_SUBPACKAGES = ("control", "geometry", "plots")

__all__ = [
    "Structure",
    "closure_graph",
    "count_structures",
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
