"""Keep Python's collector of cycles from scanning millions of objects that all stay."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS_BETWEEN_SCANS = 200_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For imports and long tables, where it otherwise takes a quarter of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_SCANS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
