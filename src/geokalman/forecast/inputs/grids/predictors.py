"""Predictors from other fields of the same run, over the variable's own window or instant."""

import re

import numpy as np
import pandas as pd

from geokalman.errors import SettingError, counted
from geokalman.forecast.inputs.grids.accumulations import SUM
from geokalman.forecast.inputs.grids.fields import INSTANT
from geokalman.forecast.inputs.grids.file_samples import Samples
from geokalman.forecast.inputs.grids.roles import PREDICTOR, Wanted
from geokalman.forecast.inputs.grids.windows import HOUR, values_by_run, window_of
from geokalman.forecast.inputs.settings import Grid, Predictor, Variable


def fields_of(predictor: Predictor, variable: Variable) -> dict[str, Wanted]:
    """A field may name a level of its own, as in "t at 850 hPa"."""
    statistic = INSTANT if variable.forecast[0] == INSTANT else predictor.statistic or "mean"
    wanted = {}
    for text in [*predictor.columns, *filter(None, [predictor.minus])]:
        name, _, level = text.partition(" at ")
        wanted[text] = Wanted(PREDICTOR, (name,), level or predictor.level, statistic)
    return wanted


def predictor_by_run(
    name: str,
    variable: Variable,
    predictor: Predictor,
    fields: dict[Wanted, Samples],
    runs: pd.Index,
    grid: Grid,
    notes: list[str],
) -> pd.DataFrame:
    """The members' mean, for the forecasts' ``runs`` (local time and run start)."""
    key, wanted = f"variables.{name}.predictors", fields_of(predictor, variable)
    parts = {
        text: _of_field(key, variable, own, fields[own], grid).reindex(runs)
        for text, own in wanted.items()
    }
    units = {fields[own].layer.unit for own in wanted.values()} - {""}
    if len({re.sub(r"[\s*^]", "", unit) for unit in units}) > 1:
        problem = f"{predictor.label} joins fields in {' and '.join(sorted(units))}"
        raise SettingError(key, problem, "Make each a predictor of its own.")
    terms = [parts[text] for text in predictor.columns]
    if predictor.log:
        if any((term <= -1).any(axis=None) for term in terms):
            problem = f"{predictor.label} is not defined for all values"
            raise SettingError(key, problem, "Remove `log` from this predictor.")
        terms = [(term * (1000 if units == {"m"} else 1)).apply(np.log1p) for term in terms]
    total = sum(terms[1:], terms[0]) - (parts[predictor.minus] if predictor.minus else 0)
    if lacking := int(total.isna().all(axis=1).sum()):
        notes.append(f"{name}: {predictor.label} is missing for {counted(lacking, 'forecast')}.")
    return total


def _of_field(
    key: str, variable: Variable, wanted: Wanted, samples: Samples, grid: Grid
) -> pd.DataFrame:
    """A sum is that of the window, or the hourly rate in the period that ends at the instant."""
    held, statistic = samples.layer.statistic, wanted.statistic
    if INSTANT not in (statistic, held):
        statistic = "mean" if held == SUM else held
    own = variable.model_copy(update={"forecast": [statistic]})
    table = values_by_run(own, samples.values, grid.utc_offset_hours)
    if table.empty:
        problem = f"the times or periods of {samples.layer.label} fill no whole window"
        raise SettingError(key, problem, "Check `window_hours`, or remove this predictor.")
    opens, closes = window_of(variable)
    hours = (closes - opens) / HOUR if held == SUM and statistic != INSTANT else 1
    return table.groupby(level=["time", "start"]).mean() * hours
