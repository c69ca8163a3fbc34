"""What ``geokalman check`` says about a forecast study."""

import numpy as np
import xarray as xr

from geokalman.errors import counted, listing
from geokalman.forecast.bias import units
from geokalman.forecast.bias.history import origins_of
from geokalman.forecast.bias.layout import ACCEPTED, predictors_of
from geokalman.forecast.bias.quantity_names import MEANINGS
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
    unit = units.symbol(units.unit_of(model, name))
    errors = one["forecast"] - one["observed"]
    flagged = one["flag"] != ACCEPTED
    bias = float(errors.where(~flagged).mean())

    def span(values: xr.DataArray, noun: str) -> str:
        if not values.count():
            return f"no {noun}s"
        ends = f"{float(values.min()):.2f} to {float(values.max()):.2f} {unit}"
        return f"{counted(int(values.count()), noun)}, {ends}"

    return [
        f"{name}:",
        f"  {MEANINGS[units.quantity_of(model, name)]}, in {unit}",
        f"  {span(one['forecast'], 'forecast')}; {span(one['observed'], 'observation')}",
        f"  {counted(int(errors.count()), 'pair')}, {int(flagged.sum()):,} flagged"
        + f"; the raw forecast's mean error is {bias:+.3f} {unit}" * (not np.isnan(bias)),
        *_describe_clock(one),
        f"  predictors: {'; '.join(predictors_of(model, name)) or 'none'}",
    ]


def _describe_clock(one: xr.Dataset) -> list[str]:
    """When a variable is issued and what it may use, with its last forecast as the example."""
    times, delay = one["time"].values, float(one["delay_days"])
    issue, closes = float(one["issue_hours"]), float(one["closes_hours"])
    age = counted(delay, "day") if delay >= 1 else f"{round(delay * 24, 2):g} h"
    rows = f"rows at least {age} older" if delay * 24 >= 0.02 else "earlier rows"
    if np.isnan(issue):
        lines = [
            f"  uses observations of {rows}: no lead or issue time is given, so `delay_days` is "
            "your word that those are complete when a forecast is issued"
        ]
    else:
        lines = [
            f"  issued {_from_row(issue)}; its observation is complete {_from_row(closes)}",
            f"  uses observations of {rows}",
        ]
    issued = np.flatnonzero(one["forecast"].notnull().any("station").values)
    if not len(issued):
        return lines
    last, origin = times[issued[-1]], origins_of(times, delay)[issued[-1]]
    seen = np.flatnonzero(one["observed"].notnull().any("station").values[: origin + 1])
    example = f"  the last forecast, in the row of {_moment(last)}, "
    example += "" if np.isnan(issue) else f"is issued at {_moment(last, issue)} and "
    if not len(seen):
        return [*lines, f"{example}has no observation to use"]
    example += f"uses observations up to the row of {_moment(times[seen[-1]])}"
    example += "" if np.isnan(issue) else f", complete at {_moment(times[seen[-1]], closes)}"
    return [*lines, example]


def _from_row(hours: float) -> str:
    side = "after" if hours > 0 else "before"
    return f"{abs(hours):g} h {side} the row's time" if hours else "at the row's time"


def _moment(time: np.datetime64, hours: float | None = None) -> str:
    """A row's time, or the time of day some ``hours`` from it."""
    moment = time + np.timedelta64(round((hours or 0) * 60), "m")
    text = str(np.datetime_as_string(moment, "m")).replace("T", " ")
    return text.removesuffix(" 00:00") if hours is None else text
