"""The daily maximum, minimum or mean of each run, from instants or from periods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.forecast.inputs.settings import Variable
from geokalman.io.periods import Periods

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)

# Values any sparser than this miss the day's extremes.
LONGEST_STEP = 6 * HOUR
# Periods end at whole hours of UTC, which a local window may miss by this much.
EDGE = HOUR


def window_of(variable: Variable) -> tuple[pd.Timedelta, pd.Timedelta]:
    opens, closes = variable.window_hours or (0, 24)
    return opens * HOUR, closes * HOUR


def values_by_run(variable: Variable, samples: pd.DataFrame, offset_hours: float) -> pd.DataFrame:
    """Instants or daily values by local ``time``, run ``start`` in UTC and ``member``."""
    offset, names = offset_hours * HOUR, ["time", "start", "member"]
    stations = samples.columns.rename("station")
    if variable.forecast[0] == "instant":
        # Of periods that end together, the shortest is nearest to an instant.
        labels = samples.index.to_frame(index=False).sort_values("begin", kind="stable")
        labels = labels.assign(time=labels["valid"] + offset).drop_duplicates(names, keep="last")
        values = samples.to_numpy()[labels.index]
        return pd.DataFrame(values, pd.MultiIndex.from_frame(labels[names]), stations)
    rows = {}
    for (start, member), run in samples.groupby(level=["start", "member"]):
        local = (run.index.get_level_values(key) + offset for key in ("begin", "valid"))
        periods = Periods(*(times.to_numpy() for times in local))
        for day, daily in daily_values(variable, periods, run.to_numpy()):
            rows[day, start, member] = daily
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=names), stations)


def daily_values(
    variable: Variable, periods: Periods, values: Floats
) -> Iterator[tuple[pd.Timestamp, Floats]]:
    """Each local day whose window the run covers, with the stations' values."""
    begins, ends = pd.DatetimeIndex(periods.starts), pd.DatetimeIndex(periods.ends)
    (opens, closes), statistic = window_of(variable), variable.forecast[0]
    are_instants = (begins == ends).all()
    for day in pd.date_range(begins.min().normalize() - DAY, ends.max().normalize() + DAY):
        if are_instants:
            within = (ends >= day + opens) & (ends < day + closes)
            if _covers(ends, ends[within], day + opens, day + closes):
                yield day, getattr(values[within], statistic)(axis=0)
        elif rows := _tiling(begins, ends, day + opens, day + closes):
            if statistic == "mean":
                yield day, np.average(values[rows], 0, (ends - begins)[rows] / HOUR)
            else:
                yield day, getattr(values[rows], statistic)(axis=0)


def _covers(
    run: pd.DatetimeIndex, within: pd.DatetimeIndex, opens: pd.Timestamp, closes: pd.Timestamp
) -> bool:
    """Whether the window lacks none of the outputs that the run's own step would put in it."""
    if len(within) < 2:
        return False
    steps = within[1:] - within[:-1]
    # Output may thin out with lead, so its step is the longest that recurs nearby.
    nearby = run[(run >= opens - DAY / 2) & (run <= closes + DAY / 2)]
    counts = (nearby[1:] - nearby[:-1]).round("10min").value_counts()
    step = min(counts.index[(counts > 1) | (counts == counts.max())].max(), LONGEST_STEP)
    slack = pd.Timedelta(minutes=5)  # adaptive time steps miss the hour a little
    return bool(
        within[0] - opens < step - slack / 5
        and closes - within[-1] <= step + slack
        and steps.max() <= step + slack
    )


def _tiling(
    begins: pd.DatetimeIndex, ends: pd.DatetimeIndex, opens: pd.Timestamp, closes: pd.Timestamp
) -> list[int]:
    """Periods that fill the window end to end, or none. GFS's overlap: 0-3, 0-6, 6-9, 6-12."""
    middles = begins + (ends - begins) / 2
    fits = (middles >= opens) & (middles < closes) & (ends > begins)
    fits &= (begins >= opens - EDGE) & (ends <= closes + EDGE)
    if not fits.any() or (reached := begins[fits].min()) > opens + EDGE:
        return []
    rows = []
    while len(following := np.flatnonzero(fits & (begins == reached))):
        rows.append(int(following[ends[following].argmax()]))
        reached = ends[rows[-1]]
    return rows if reached >= closes - EDGE else []
