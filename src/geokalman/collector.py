"""Keep Python's collector of cycles from scanning millions of objects that all stay."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS_BETWEEN_SCANS = 200_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """It otherwise takes a fifth of the time of imports, long tables and figures."""
    usual = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_SCANS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
