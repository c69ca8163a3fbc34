"""What a soil scientist could do without a Kalman filter."""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats

_CM_PER_DAY = 5.0  # the filter's time constant is the depth below the sensor over this


def exponential_filter(surface: Floats, days: Floats, distances: Floats, like: Floats) -> Floats:
    """(cycles, depths): Wagner's soil water index, with the mean and spread of ``like``.

    The model supplies those, so that no held-out reading is used.
    """
    times = pd.to_datetime(days, unit="D").to_numpy()
    halflives = pd.to_timedelta(np.log(2) * np.maximum(distances, 1.0) / _CM_PER_DAY, "D")
    index = np.column_stack(
        [pd.Series(surface).ewm(halflife=own, times=times).mean() for own in halflives]
    )
    standardized = (index - np.nanmean(index, axis=0)) / np.maximum(np.nanstd(index, axis=0), 1e-9)
    return like.mean(axis=0) + like.std(axis=0) * standardized
