"""Values that stand for a period, and pairing of times that nearly agree."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geokalman.arrays import Integers, Times

DAY = np.timedelta64(1, "D")

StampedAt = Literal["start", "end"]


@dataclass(frozen=True)
class Periods:
    """A value for a period is known only at its end. An instant starts when it ends."""

    starts: Times
    ends: Times


def usual_step(times: Times) -> np.timedelta64 | None:
    """The commonest interval between distinct times."""
    steps, counts = np.unique(np.diff(np.unique(times[~np.isnat(times)])), return_counts=True)
    return steps[counts.argmax()] if len(steps) else None


def nearest_within(wanted: Times, available: Times, tolerance: np.timedelta64) -> Integers:
    """For each wanted time the index of the nearest available one, or -1. Ties go to the first."""
    if not len(available):
        return np.full(len(wanted), -1)
    order = np.argsort(available, kind="stable")
    known = available[order]
    after = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(abs(known[after] - wanted) < abs(known[before] - wanted), after, before)
    return np.where(abs(known[nearest] - wanted) <= tolerance, order[nearest], -1)
