"""Compile numerical kernels with numba, and cache them where they cannot go stale.

Whatever numba does not document is used here alone, and is done without if it is gone.
"""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, is_jitted

from geokalman.cache import cache_folder
from geokalman.digest import code_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be regrouped so that loops vectorise. NaN marks a missing value, so it keeps its meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}

_INTERPRETED = not is_jitted(numba.njit(lambda: None))  # NUMBA_DISABLE_JIT is set


def kernel(function: Function) -> Function:
    """Compile a function at its first call and keep the machine code on disk.

    numba's own cache misses an edit to a callee in another file, so the cache folder is named
    after the digest of the function's module and all that it imports.
    """
    if _INTERPRETED:  # compiled code does not warn of inf and NaN, so callers look for them
        return np.errstate(all="ignore")(function)
    return _compile(function)


def step_kernel(function: Function) -> Function:
    """Compile a part of a loop that is too large to inline. It cannot allocate an array either."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Compile a building block of other kernels. It cannot allocate an array.

    It is inlined and counts no references, which would cost more than a small filter's arithmetic.
    """
    return _compile(function, forceinline=True, _nrt=False)


def primitive(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Declare a numba intrinsic, with the function that replaces it under NUMBA_DISABLE_JIT."""
    return lambda definition: in_python if _INTERPRETED else intrinsic(definition)


def _compile(function: Function, **private: bool) -> Function:
    """The private options change no result, only the time to compile and to run."""
    if _INTERPRETED:
        return function
    private["no_cfunc_wrapper"] = True
    options = _OPTIONS | {name: value for name, value in private.items() if _is_known(name)}
    folder = _kernel_folder(function.__module__)
    cached = _cached_in(folder, function, options) if folder else None
    return cast(Function, cached or numba.njit(**options)(function))


@cache
def _is_known(option: str) -> bool:
    """numba itself would refuse an unknown option only at a kernel's first call."""
    try:
        return hasattr(import_module("numba.core.cpu").CPUTargetOptions, option)
    except (ImportError, AttributeError):
        return False


def _cached_in(folder: Path, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """None unless numba takes this folder: a cache anywhere else could go stale."""
    try:
        # numba reads this setting once, while it decorates.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual
        return compiled if Path(compiled.stats.cache_path).is_relative_to(folder) else None
    except (AttributeError, RuntimeError):
        return None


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
