"""Which epochs tuning may see."""

import numpy as np
import xarray as xr

from geokalman.errors import SettingError


def training_epochs(model: xr.Dataset, train_until: str | None) -> int:
    """Those up to that day, or else the first half, and if possible 4."""
    times = model["time"].values
    if train_until is None or np.isnat(times).all():
        return max((len(times) + 1) // 2, min(len(times) - 1, 4))
    return int(np.searchsorted(times, np.datetime64(train_until) + np.timedelta64(1, "D")))


def require_dates(model: xr.Dataset) -> None:
    if model.sizes["epoch"] > 1 and model["time"].isnull().any():
        raise SettingError(
            "epochs",
            "the epochs have no dates, which velocities need",
            "Name a table with the columns epoch and date, or set `methods: []` to adjust only.",
        )
