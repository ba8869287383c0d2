"""The text of a structure, such as `2L0 + J1 + R1 + J2(a) + N3 + L0T`."""

import cmath
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from string import ascii_lowercase
from typing import Any

from kronsearch.combinatorics.partitions import Partition

# A mistyped count must give an error, not exhaust the memory. Far above any size that can be used.
LARGEST_NUMBER = 100_000

_TERM = re.compile(
    r"(?P<count>[0-9]*)[*·×]?(?P<kind>[LJRN])_?(?:(?P<size>[0-9]+)|\{(?P<braced>[0-9]+)\})"
    r"(?P<left>\^?T|\^\{T\}|ᵀ)?(?:\((?P<at>[^()]+)\))?"
)
_PLUS = re.compile(r"[+⊕](?![^()]*\))")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉−", "0123456789-")
_EXAMPLE = "terms look like L2, J2, R2, J2(a), J2(-1.5), N2 or L2T, joined by +"


def parse_terms(text: str) -> dict[str, Any]:
    """The fields of the `Structure` that `text` names."""
    if not isinstance(text, str):
        raise ValueError(f"a structure is a Structure or its text, not {type(text).__name__}")
    sizes: dict[str, list[int]] = {kind: [] for kind in "LTJRN"}
    letters: dict[str, list[int]] = {}
    pinned: dict[complex, list[int]] = {}
    for term in _PLUS.split(text.translate(_SUBSCRIPTS)):
        found = _TERM.fullmatch("".join(term.split()))
        fault = _fault(found) if found and not re.search(r"\d\s+\d", term) else _EXAMPLE
        if fault or not found:
            raise ValueError(f"cannot read {term.strip()!r} in the structure {text!r}: {fault}")
        blocks = [int(found["size"] or found["braced"])] * int(found["count"] or 1)
        at = found["at"]
        if at is None:
            sizes["T" if found["left"] else found["kind"]] += blocks
        elif at in ("inf", "∞"):
            sizes["N"] += blocks
        elif at.isalpha() and at != "nan":
            letters.setdefault(at, []).extend(blocks)
        else:
            pinned.setdefault(_number(at, text), []).extend(blocks)
    return {
        "right": sizes["L"],
        "zero": sizes["J"],
        "simple": sum(sizes["R"]),
        "infinite": sizes["N"],
        "left": sizes["T"],
        "lettered": list(letters.values()),
        "pinned": list(pinned.items()),
    }


def _fault(term: re.Match[str]) -> str | None:
    size, count = int(term["size"] or term["braced"]), int(term["count"] or 1)
    if term["left"] and term["kind"] != "L":
        return "only L blocks are transposed"
    if term["at"] and term["kind"] != "J":
        return "only J blocks take an eigenvalue"
    if size == 0 and term["kind"] != "L":
        return "only L blocks have size 0"
    if count == 0 or max(size, count) > LARGEST_NUMBER:
        return f"counts and sizes lie between 1 and {LARGEST_NUMBER}"
    return None


def _number(at: str, text: str) -> complex:
    try:
        value = complex(re.sub("i$", "j", at))
    except ValueError:
        value = cmath.nan
    if not cmath.isfinite(value):
        raise ValueError(f"the eigenvalue {at!r} in {text!r} is neither a letter nor a number")
    return value


def letter(index: int) -> str:
    """a, b, ..., z, aa, bb, ..."""
    return ascii_lowercase[index % 26] * (index // 26 + 1)


def value_text(value: complex) -> str:
    """The shortest text that reads back as `value`."""
    if value.imag == 0:
        return repr(value.real).removesuffix(".0")
    return repr(value).strip("()")


def terms(kind: str, sizes: Partition | Sequence[int], suffix: str = "") -> Iterator[str]:
    """`2L0`, `L3` for the kind `L` and the sizes 0, 0, 3."""
    for size, count in Counter(sizes).items():
        yield f"{count if count > 1 else ''}{kind}{size}{suffix}"
