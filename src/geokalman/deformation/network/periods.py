"""Which epochs tuning may see, and which are scored."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from geokalman.deformation.network import layout
from geokalman.errors import SettingError

_FIRST_TUNING = 4
_EVERY_EPOCH_TO, _DOUBLING_FROM = 6, 32
_LEAST_GROWTH, _NEWCOMER = 1.15, 4


class Stretch(NamedTuple):
    """The epochs from ``start`` to before ``stop``, and how many epochs their tuning saw."""

    trained: int
    start: int
    stop: int


def training_epochs(model: xr.Dataset, train_until: str | None) -> int:
    """How many epochs go unscored: those up to that day, or the first half, and if possible 4."""
    times = model["time"].values
    if train_until is None or np.isnat(times).all():
        return max((len(times) + 1) // 2, min(len(times) - 1, _FIRST_TUNING))
    return int(np.searchsorted(times, np.datetime64(train_until) + np.timedelta64(1, "D")))


def stretches(model: xr.Dataset, train_until: str | None) -> list[Stretch]:
    """One tuning up to that day; or else a new one whenever the record has grown enough.

    When that is depends on no later epoch, so appending one leaves the earlier results alone.
    """
    count = model.sizes["epoch"]
    if train_until is not None:
        return [Stretch(training_epochs(model, train_until), 0, count)]
    seen = ~np.isnan(layout.vectors(model)[:, layout.monitored(model)]).all(axis=2)
    surveys, starts = seen.cumsum(axis=0), [0]  # surveys of each point so far
    for epoch in range(1, count):
        last, then, now = starts[-1], surveys[max(starts[-1] - 1, 0)], surveys[epoch - 1]
        is_due = epoch <= _EVERY_EPOCH_TO or epoch >= last * (2 if last >= _DOUBLING_FROM else 1.5)
        # A sensor that came late must not wait for the old ones' record to double.
        has_newcomer = epoch >= _LEAST_GROWTH * last and (now >= _NEWCOMER * (then + 4)).any()
        if is_due or has_newcomer:
            starts.append(epoch)
    return [Stretch(start, start, stop) for start, stop in pairwise([*starts, count])]


def require_dates(model: xr.Dataset) -> None:
    if model.sizes["epoch"] > 1 and model["time"].isnull().any():
        raise SettingError(
            "epochs",
            "the epochs have no dates, which velocities need",
            "Name a table with the columns epoch and date, or set `methods: []` to adjust only.",
        )
