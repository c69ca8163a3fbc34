"""Causal look-ups in arrays of (time, station): what was known when each row was issued."""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats, Integers, Times


def origins_of(times: Times, delay_days: float) -> Integers:
    """For each time, the last step whose observation it may use; -1 if there is none."""
    delay = np.timedelta64(max(round(delay_days * 86400), 1), "s")
    return np.searchsorted(times, times - delay, side="right") - 1


def at_origins(values: Floats, origins: Integers, before_any: float = np.nan) -> Floats:
    """For each time, the value that a running quantity had at its origin."""
    return np.concatenate([values, np.full_like(values[:1], before_any)])[origins]


def last_known(values: Floats) -> Floats:
    return pd.DataFrame(values).ffill().to_numpy()


def mean_of_last(values: Floats, count: int) -> Floats:
    """The mean of each station's last ``count`` values so far, passing over gaps."""
    present = ~np.isnan(values)
    packed = np.take_along_axis(values, np.argsort(~present, axis=0, kind="stable"), axis=0)
    sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(np.nan_to_num(packed), axis=0)])
    end = np.cumsum(present, axis=0)
    start = np.maximum(end - count, 0)
    totals = np.take_along_axis(sums, end, axis=0) - np.take_along_axis(sums, start, axis=0)
    return np.divide(totals, end - start, out=np.full_like(totals, np.nan), where=end > 0)
