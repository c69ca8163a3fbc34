"""What a station's file holds, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats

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


def record_days(times: pd.Index) -> Floats:
    """How long each record stands for, a day at most. A logger's interval may change."""
    moments, rows = np.unique(times, return_inverse=True)
    gaps = pd.Series(np.diff(moments) / np.timedelta64(1, "D"))
    usual = np.minimum(
        gaps.rolling(7, min_periods=1, center=True).median().to_numpy(), gaps.to_numpy()
    )
    return np.minimum(np.append(usual[0] if len(usual) else 1.0, usual), 1.0)[rows]


def as_ends(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """A date without a time stands for that whole day, unless it is a midnight among hours."""
    is_date = times == times.normalize()
    return times.where(~is_date, times + DAY) if is_date.sum() > 0.6 * len(times) else times
