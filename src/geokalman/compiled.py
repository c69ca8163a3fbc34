"""Compile numerical kernels with numba, and cache them where they cannot go stale."""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from geokalman.cache import cache_folder
from geokalman.digest import code_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be regrouped so that loops vectorise. NaN marks a missing value, so it keeps its meaning.
_OPTIONS = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function at its first call and keep the machine code on disk.

    numba's own cache misses an edit to a callee in another file, so the cache folder is named
    after the digest of the function's module and all that it imports.
    """
    return _compile(function, _OPTIONS)


def step_kernel(function: Function) -> Function:
    """Compile a part of a loop that is too large to inline. It cannot allocate an array either."""
    return _compile(function, _OPTIONS | {"_nrt": False})


def inline_kernel(function: Function) -> Function:
    """Compile a building block of other kernels. It cannot allocate an array.

    It is inlined and counts no references, which would cost more than a small filter's arithmetic.
    """
    return _compile(function, _OPTIONS | {"forceinline": True, "_nrt": False})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    folder = _kernel_folder(function.__module__)
    if folder is None:
        return cast(Function, numba.njit(**options)(function))
    # numba reads this setting once, while it decorates.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _kernel_folder(module: str) -> Path | None:
    """A folder that can be written; without one, each process compiles for itself."""
    base = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels")
    folder = base / code_digest(module)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
