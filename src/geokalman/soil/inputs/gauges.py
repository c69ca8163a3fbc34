"""Tell a gauge's running total from amounts of rain, and turn it into them."""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.soil.inputs.station_columns import StationTable

_FEWEST_ROWS = 8
_MOSTLY = 0.85  # after a wet record, rain itself holds or grows less than half of the time
_NOISE = 0.1  # of the highest level: how far evaporation and jitter may lower a total


def amounts(station: StationTable, key: str, rain: Floats) -> Floats:
    """Each row's own rain."""
    levels = pd.Series(rain, station.ends).dropna().groupby(level=0).first()
    said = station.source.running_total
    if said is None and station.rule(key, "rain").is_total:
        said = True
    if said is False or levels.empty or not (said or _is_running_total(levels)):
        return rain
    highest, is_reset = _highest_since_reset(levels)
    rises = highest.diff().mask(is_reset, highest).fillna(0.0)
    remark = (
        f"'{station.labels[key]}' is read as a running total, whose rises give "
        f"{rises.sum():,.1f} mm after its first row"
    )
    if said:
        station.note(remark)
    else:
        station.caution(f"{remark}; set the file's `running_total` to true or false")
    return np.asarray(rises.round(9).reindex(station.ends))


def _highest_since_reset(levels: pd.Series) -> tuple[pd.Series, pd.Series]:
    """A dip and its recovery are no rain. A fall by half is a reset."""
    is_reset = (levels < levels.shift() / 2) & ~_is_dropout(levels)
    return levels.groupby(is_reset.cumsum()).cummax(), is_reset


def _is_dropout(levels: pd.Series) -> pd.Series:
    return (levels < levels.shift()) & (levels.shift(-1) == levels.shift())


def _is_running_total(levels: pd.Series) -> bool:
    highest, is_reset = _highest_since_reset(levels)
    was_wet = levels.shift() > 0
    has_fallen = is_reset | (highest - levels > _NOISE * levels.max())
    rises = (highest.diff() > 0) & ~is_reset
    # A designed storm also climbs in a few steps, and then stops.
    stops = (has_fallen & ~_is_dropout(levels)).any()
    climbs = (rises & was_wet).sum() >= 5 if stops else rises.sum() >= 2
    return bool(len(levels) >= _FEWEST_ROWS and climbs and (~has_fallen)[was_wet].mean() >= _MOSTLY)
