"""How every kernel is compiled: by Numba, without the GIL, and cached on disk."""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Wraps a constant in a kernel: for a bare one, Numba compiles the callee once more.
integer: Callable[[Any], int] = np.int64  # type: ignore[assignment]

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (kronsearch[\w.]+) import", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls.

    Numba discards a cached kernel only when the kernel's own file changes, so the cache's file name
    is made to depend on every module that this file imports. Where no folder can be written, the
    kernel is compiled anew in each process.
    """
    function.__qualname__ += "_" + _digest(function.__module__)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is cached as a part of them.

    It neither allocates nor returns arrays, and so is spared atomic reference counts.
    """
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Paste a function into the one kernel that calls it, which halves the time to compile both."""
    return numba.njit(inline="always", **_OPTIONS)(function)


@cache
def _digest(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = "".join(_digest(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:12]


class _Notice(event.Listener):
    """Says once in a process why nothing seems to happen. A cached kernel raises no event."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("kronsearch"):
            self.given = True
            logging.getLogger("kronsearch").warning(
                "kronsearch: compiling kernels for this machine (up to half a minute, then cached)"
            )

    def on_end(self, ended: Any) -> None:
        """The end needs no notice."""


event.register("numba:compile", _Notice())
