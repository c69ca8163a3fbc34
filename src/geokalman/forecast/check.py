"""What ``geokalman check`` says about a forecast study."""

import numpy as np
import xarray as xr

from geokalman.errors import counted, listing
from geokalman.forecast.bias import units
from geokalman.forecast.bias.layout import ACCEPTED, predictors_of
from geokalman.forecast.model import build_model
from geokalman.forecast.prepare import read_inputs
from geokalman.forecast.settings import ForecastStudy
from geokalman.io.account import with_account


def describe(study: ForecastStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    model = build_model(read_inputs(study), study)
    first, last = np.datetime_as_string(model["time"].values[[0, -1]], "m")
    placed = int((model["latitude"] + model["longitude"]).notnull().sum())
    chosen = "" if study.train_until else " (the middle of the data; `train_until` fixes it)"
    lines = [
        f"stations: {model.sizes['station']:,}, {placed:,} with a position: "
        + listing(model["station"].values),
        f"times: {model.sizes['time']:,}, from {first} to {last}".replace("T00:00", ""),
        f"tuning: until {model.attrs['train_until']}{chosen}; "
        f"{counted(int(model['scored'].sum()), 'time')} after it to score",
        f"methods: {listing(study.methods) or 'none'}; issued: {study.issued_method or 'raw'}",
    ]
    for name in map(str, model["variable"].values):
        lines += _describe_variable(model, name)
    return with_account(lines, model.attrs)


def _describe_variable(model: xr.Dataset, name: str) -> list[str]:
    one = model.sel(variable=name)
    unit = units.symbol(one["observed"].attrs["units"])
    errors = one["forecast"] - one["observed"]
    flagged = one["flag"] != ACCEPTED

    def span(values: xr.DataArray, noun: str) -> str:
        ends = f"{float(values.min()):.2f} to {float(values.max()):.2f} {unit}"
        return f"{counted(int(values.count()), noun)}, {ends}"

    return [
        f"{name}:",
        f"  {span(one['forecast'], 'forecast')}; {span(one['observed'], 'observation')}",
        f"  {counted(int(errors.count()), 'pair')}, {int(flagged.sum()):,} flagged; "
        f"the raw forecast's mean error is {float(errors.where(~flagged).mean()):+.3f} {unit}",
        f"  uses observations of rows at least {counted(float(one['delay_days']), 'day')} older",
        f"  predictors: {'; '.join(predictors_of(model, name)) or 'none'}",
    ]
