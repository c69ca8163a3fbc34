"""The time steps whose heads are needed, and where the readings fall among them.

Time is counted in steps, since steady periods may have no length: step ``i`` of a table ends at
the mark ``i + 1``, and the start is the mark 0.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow.aquifer import Period
from geokalman.arrays import Floats, Integers
from geokalman.io.netcdf_tables import table_of

ADAPTIVE = 0  # in place of a step's number, where MODFLOW chooses the steps
_MONTH = 30.0


def periods_of(dataset: xr.Dataset) -> list[Period]:
    return [
        Period(float(days), int(steps), float(multiplier), bool(steady))
        for days, steps, multiplier, steady in table_of(dataset, "period").to_numpy()
    ]


def steps_of(dataset: xr.Dataset) -> pd.DataFrame:
    """`period` and `number` from 1, `end` in days, and `is_steady`: of each step to be saved."""
    return table_of(dataset, "step")


def all_steps(
    periods: Sequence[Period], adaptive: frozenset[int] = frozenset(), days: Floats | None = None
) -> pd.DataFrame:
    """An ``adaptive`` period, counted from 1, is cut at the ``days`` of the readings."""
    parts, start = [], 0.0
    days = np.unique([] if days is None else days)
    for number, period in enumerate(periods, 1):
        end = start + period.days
        if number in adaptive:
            ends = np.append(days[(days > start + 1e-6) & (days < end - 1e-6)], end)
            numbers = np.full(len(ends), ADAPTIVE)
        else:
            ends = np.append(start + np.cumsum(period.step_days)[:-1], end)
            numbers = np.arange(1, len(ends) + 1)
        parts.append(np.column_stack(np.broadcast_arrays(number, numbers, ends, period.is_steady)))
        start = end
    table = pd.DataFrame(np.concatenate(parts), columns=["period", "number", "end", "is_steady"])
    return table.astype({"period": int, "number": int, "is_steady": int})


def reading_marks(steps: pd.DataFrame, days: Floats) -> tuple[Integers, Floats]:
    """The mark that ends each reading's step, and the reading's own."""
    ends, steady = steps["end"].to_numpy(), steps["is_steady"].to_numpy() > 0
    after = np.minimum(np.searchsorted(ends, days - 1e-6 * np.maximum(days, 1)), len(ends) - 1)
    lengths = (np.diff(ends, prepend=0.0) * ~steady)[after]
    early = np.clip((ends[after] - days) / np.where(lengths > 0, lengths, np.inf), 0, 1)
    at_start = (days <= 0) & ~steady[0]
    return np.where(at_start, 0, after + 1), np.where(at_start, 0.0, after + 1 - early)


def period_marks(steps: pd.DataFrame) -> Integers:
    """Those of each period's last step."""
    return np.flatnonzero(np.diff(steps["period"], append=-1)) + 1


def stop_marks(steps: pd.DataFrame, days: Floats, forecast_days: float) -> Integers:
    """The start, the periods' ends, the steps with readings, and a forecast for each month."""
    ends = steps["end"].to_numpy()
    ahead = days.max(initial=-np.inf) + np.arange(_MONTH, forecast_days + _MONTH / 2, _MONTH)
    monthly = np.searchsorted(ends, ahead[(ahead > 0) & (ahead < ends[-1])]) + 1
    return np.unique([0, *reading_marks(steps, days)[0], *monthly, *period_marks(steps)])


def needed_steps(steps: pd.DataFrame, days: Floats, forecast_days: float) -> pd.DataFrame:
    """The stops' steps, and the step before each reading, from which it is interpolated."""
    before = np.floor(reading_marks(steps, days)[1] + 1e-6).astype(int)
    marks = np.union1d(stop_marks(steps, days, forecast_days), before)
    return steps.iloc[marks[marks > 0] - 1].reset_index(drop=True)
