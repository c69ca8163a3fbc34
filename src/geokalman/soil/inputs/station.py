"""What a station's file holds, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokalman.arrays import Floats

UNDATED = pd.Timestamp("2000-01-01")  # day 0 of a table whose times are elapsed days
DAY = pd.Timedelta(days=1)

Sensors = list[tuple[float, pd.Series]]  # by the depth in cm; a series has its probe's name


class Wanted(NamedTuple):
    """What a study takes from a file."""

    weather: bool
    moisture: bool


@dataclass(frozen=True)
class Station:
    """Each series is indexed by the end of the time that a value stands for.

    Weather is in mm, °C, %, m/s, W/m2, hours and cm.
    """

    path: Path
    weather: dict[str, pd.Series] = field(default_factory=dict)
    moisture: Sensors = field(default_factory=list)
    temperature: Sensors = field(default_factory=list)
    latitude: float | None = None
    elevation: float | None = None
    is_dated: bool = True
    site: str | None = None  # its name in a network


def record_days(times: pd.Index) -> Floats:
    """How long each record stands for, a day at most. A logger's interval may change."""
    moments, rows = np.unique(times, return_inverse=True)
    gaps = pd.Series(np.diff(moments) / np.timedelta64(1, "D"))
    usual = np.minimum(
        gaps.rolling(7, min_periods=1, center=True).median().to_numpy(), gaps.to_numpy()
    )
    return np.minimum(np.append(usual[0] if len(usual) else 1.0, usual), 1.0)[rows]
