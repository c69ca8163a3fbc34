"""What a file leaves unsaid about its times: the nominal output time, and a period's start."""

import pandas as pd

from geokalman.errors import InputError
from geokalman.forecast.inputs.grids.fields import (
    STATISTIC_NAMES,
    GridFile,
    Layer,
    statistic_in_name,
)
from geokalman.io.account import Caution
from geokalman.io.periods import DAY, usual_step

_OUTPUT_INTERVALS = [pd.Timedelta(minutes=minutes) for minutes in (60, 30, 15, 10, 5, 1)]
_LONGEST_TIME_STEP = pd.Timedelta(minutes=5)


def on_nominal_times(labels: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """An adaptive time step, or a time kept in few digits, misses the hour a little."""
    for interval in _OUTPUT_INTERVALS:
        nominal = labels["valid"].dt.round(interval)
        miss = (labels["valid"] - nominal).abs().max()
        if not miss:
            break
        is_distinct = nominal.nunique() == labels["valid"].nunique()
        if miss < min(interval / 4, _LONGEST_TIME_STEP) and is_distinct:
            rounded = labels.assign(valid=nominal, begin=labels["begin"].dt.round(interval))
            return rounded, ["output times are rounded to their nominal times"]
    return labels, []


def with_periods(
    labels: pd.DataFrame, file: GridFile, layer: Layer
) -> tuple[pd.DataFrame, list[str]]:
    """Fill in ``begin``. GRIB and WRF stamp a period at its end; CF leaves that to the bounds."""
    if labels["begin"].notna().all():
        return labels, []
    _, hours = statistic_in_name(layer.name) or (None, None)
    step = pd.Timedelta(hours=hours) if hours else usual_step(labels["valid"].to_numpy())
    is_convention = bool(hours) or file.format != "CF NetCDF"
    statistic = STATISTIC_NAMES[layer.statistic]
    # A daily value is as often stamped at the start of its day as at the end.
    if step is None or (step >= DAY and not is_convention):
        problem = f"each value is a {statistic} over a period that the file does not state"
        cure = "Give its time coordinate `bounds`, or pair by its stamps with `forecast: instant`."
        raise InputError(file.path, f"variable '{layer.name}'", problem, cure)
    length = f"{pd.Timedelta(step) / pd.Timedelta(hours=1):g} h"
    remark = f"'{layer.name}' has no bounds, and is taken as the {statistic} of the past {length}"
    filled = labels.assign(begin=labels["begin"].fillna(labels["valid"] - step))
    return filled, [remark if is_convention else Caution(remark)]
