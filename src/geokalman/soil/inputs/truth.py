"""A simulation's true profile, which only the scores may see."""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.settings import TableFormat
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.station import DAY, UNDATED
from geokalman.soil.inputs.stations import read_station


def read_truth(
    source: StationFile, model: xr.Dataset, notes: list[str] | None = None
) -> tuple[Floats, Floats]:
    """Its depths, and theta (time, depth) at the model's times: NaN where it has none."""
    station = read_station(
        [source], TableFormat(), [] if notes is None else notes, with_weather=False
    )
    times = (
        model["time"].values
        if station.is_dated
        else UNDATED + model["elapsed_days"].to_index() * DAY
    )
    values = np.array([series.reindex(times).to_numpy() for _, series in station.moisture]).T
    if np.isnan(values).all():
        raise InputError(
            station.path,
            None,
            "it has no water content at the model's times",
            "Correct its times and headings.",
        )
    return np.array([depth for depth, _ in station.moisture]), values
