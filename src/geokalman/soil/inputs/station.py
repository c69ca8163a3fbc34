"""What a station's file holds, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

UNDATED = pd.Timestamp("2000-01-01")  # day 0 of a table whose times are elapsed days
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Station:
    """Each series is indexed by the end of the time that a value stands for.

    Weather is in mm, °C, %, m/s, W/m2, hours and cm. The others are keyed by the depth in cm.
    """

    path: Path
    weather: dict[str, pd.Series] = field(default_factory=dict)
    moisture: list[tuple[float, pd.Series]] = field(default_factory=list)
    temperature: list[tuple[float, pd.Series]] = field(default_factory=list)
    latitude: float | None = None
    elevation: float | None = None
    is_dated: bool = True


def usual_step(times: pd.Index) -> pd.Timedelta:
    """Between records; a day at most."""
    gaps = np.diff(np.unique(times))
    return min(pd.Timedelta(np.median(gaps)), DAY) if len(gaps) else DAY


def as_ends(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """A date without a time stands for that whole day."""
    return times + DAY if (times == times.normalize()).all() else times
