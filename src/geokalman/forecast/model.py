"""The model stage: the raw forecast, and what every method may know about its errors."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Times
from geokalman.errors import SettingError, counted, listing
from geokalman.forecast.bias import units
from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.bias.history import origins_of
from geokalman.forecast.bias.layout import (
    ACCEPTED,
    AXES,
    FLAG_MEANINGS,
    GROSS_ERROR,
    IMPOSSIBLE,
    predictors_of,
    with_predictors,
)
from geokalman.forecast.bias.predictors import standardised_predictors
from geokalman.forecast.bias.screening import FEWEST_TRAINING_PAIRS, screen
from geokalman.forecast.bias.settings import ModelSettings
from geokalman.forecast.bias.timeline import Timeline
from geokalman.io.account import Caution, note_attributes, stored_notes
from geokalman.io.netcdf import described

_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")
_OPEN_DAYS = 10  # for so long, an observation may come late without a pass over all rows
_AT_ONCE = 1 / 1440  # days: no row sees its own observation


def build_model(
    inputs: xr.Dataset, settings: ModelSettings, carry: Carry | None = None
) -> xr.Dataset:
    """The content of ``model.nc``: the split, the delays, flags and standardised predictors.

    With a ``carry`` that has a checkpoint, ``inputs`` hold only the times after it.
    """
    notes, impossible = stored_notes(inputs.attrs), units.is_impossible_in(inputs)
    errors = np.where(impossible, np.nan, inputs["observed"].values - inputs["forecast"].values)
    model = _with_split(inputs, errors, settings, carry)
    flags = np.where(impossible, IMPOSSIBLE, ACCEPTED).astype(np.int8)
    departures, pairs, predictors = np.full(errors.shape, np.nan), [], []
    for index, name in enumerate(map(str, inputs["variable"].values)):
        timeline, one = Timeline.of(model, name, carry).within("model"), inputs.sel(variable=name)
        trained = int(np.isfinite(errors[index, : timeline.training_steps]).sum())
        pairs.append(timeline.once("pairs", partial(int, trained)))
        limit = settings.gross_error_sigmas or np.inf
        screening = screen(errors[index], timeline, limit, units.usual_error(inputs, name))
        flags[index][screening.rejected], departures[index] = GROSS_ERROR, screening.departures
        given = predictors_of(inputs, name)
        trusted = np.where(flags[index] == ACCEPTED, one["observed"].values, np.nan)
        forecast, latest, spread = (one[key].values for key in ("forecast", "latest", "spread"))
        own = standardised_predictors(forecast, trusted, latest, spread, given, timeline)
        if pairs[-1] < FEWEST_TRAINING_PAIRS:
            notes.append(f"{name}: nothing to tune on, so it is corrected with default settings.")
        elif unused := [label for label in given if label not in own]:
            notes.append(f"{name}: constant or empty during tuning, so unused: {listing(unused)}.")
        notes += _unforeseen(name, forecast, {k: given[k] for k in given if k in own}, timeline)
        predictors += [(name, label, values) for label, values in own.items()]
    if max(pairs) < FEWEST_TRAINING_PAIRS:
        raise _nothing_to_tune_on(model, max(pairs))

    flag_attributes = {
        "long_name": "verdict on the observation",
        "flag_values": np.arange(len(FLAG_MEANINGS), dtype=np.int8),
        "flag_meanings": " ".join(FLAG_MEANINGS),
    }
    model = model.assign(
        flag=(AXES, flags, flag_attributes),
        departure=(AXES, departures, described("observation's departure in sigmas", "1")),
        training_pairs=("variable", np.array(pairs, np.int32), described("pairs tuned on", "1")),
    )
    return with_predictors(model, predictors, "standardised predictors").assign_attrs(
        title="Raw forecasts, screened observations and predictors", **note_attributes(notes)
    )


def _unforeseen(
    name: str, forecast: Floats, predictors: dict[str, Floats], timeline: Timeline
) -> list[str]:
    """Notes on forecasts that are corrected less well than the training's."""
    issued, notes = ~np.isnan(forecast), []
    present = np.asarray(issued.any(axis=1))
    if (hours := np.unique(timeline.hours[timeline.is_new_hour(present)].round())).size:
        notes.append(
            f"{name}: tuning saw no forecast for {listing([f'{own:g} h' for own in hours])} of the "
            "day. Move `train_until` past some weeks of them, so that the filters tell them apart."
        )
    newest = np.flatnonzero(present)[-1:]
    if lacking := [
        label for label, own in predictors.items() if np.isnan(own[newest][issued[newest]]).any()
    ]:
        notes.append(
            f"{name}: the newest forecasts lack {listing(lacking)}. The training's mean stands "
            "in, and their intervals may be too narrow."
        )
    return notes


def delays_of(inputs: xr.Dataset, delay_days: float | None) -> Floats:
    """Each variable's least age, in days, of a row whose observation was complete at issue."""
    if "issue_hours" not in inputs.coords:  # version 1 knew only the lead
        return np.fmax(delay_days or 1, inputs["lead_hours"].values / 24)
    waited = (inputs["closes_hours"].values - inputs["issue_hours"].values) / 24
    return np.fmax(waited, delay_days or np.where(np.isnan(waited), 1.0, _AT_ONCE))


def _with_split(
    inputs: xr.Dataset, errors: Floats, settings: ModelSettings, carry: Carry | None
) -> xr.Dataset:
    times, resumed = inputs["time"].values, carry.checkpoint if carry else ""
    if carry and resumed:
        train_until = date.fromisoformat(str(carry.stored["train_until"]))
    else:
        _require_pairs(inputs, errors)
        train_until = settings.train_until or _middle_date(times, errors)
    if carry:
        carry.kept["train_until"] = np.array(train_until.isoformat())
    first_scored = np.datetime64(train_until, "ns") + _DAY
    delays = delays_of(inputs, settings.stated_delay_days)
    # Tuning sees only what the first scored forecast could have known.
    steps = [
        origins_of(np.append(times[times < first_scored], first_scored), own)[-1] + 1
        for own in delays
    ]
    model = inputs[["forecast", "observed", "spread"]].assign(
        delay_days=("variable", delays, described("least age of a usable observation", "day")),
        training_steps=("variable", np.array(steps, np.int32), described("times tuned on", "1")),
        scored=(
            "time",
            (times >= first_scored).astype(np.int8),
            described("1 after train_until", "1"),
        ),
    )
    checkpoint = max(_checkpoint(inputs, delays, first_scored), resumed)
    return model.assign_attrs(train_until=train_until.isoformat(), checkpoint=checkpoint)


def _checkpoint(inputs: xr.Dataset, delays: Floats, first_scored: np.datetime64) -> str:
    """Some days before the newest issue; none until training is over."""
    steps, variables = np.nonzero(inputs["forecast"].notnull().any("station").values.T)
    if not steps.size:
        return ""
    times = inputs["time"].values[steps]
    known = pd.Series(times - np.round(delays[variables] * 86400) * _SECOND)
    # Where `time` is that of issue, the longest lead knows least. Ended leads do not count.
    running = times >= times.max() - 2 * _OPEN_DAYS * _DAY
    slowest = known[running].groupby(variables[running]).max().min() - 2 * _DAY
    if slowest < first_scored - _SECOND:
        return ""
    latest = max(min(known.max() - _OPEN_DAYS * _DAY, slowest), first_scored - _SECOND)
    return str(pd.Timestamp(latest).isoformat(timespec="seconds"))


def _require_pairs(inputs: xr.Dataset, errors: Floats) -> None:
    """Without any pair, no `train_until` would help. A new lead may lack them."""
    names = inputs["base_name" if "base_name" in inputs.coords else "variable"].values
    for name in np.unique(names):
        if np.isfinite(errors[names == name]).any():
            continue
        own = inputs.isel(variable=names == name)
        forecast, observed = (
            listing(own["station"].values[own[key].notnull().any(["variable", "time"])])
            or "no station"
            for key in ("forecast", "observed")
        )
        cautions = [text for text in stored_notes(inputs.attrs) if isinstance(text, Caution)]
        raise SettingError(
            "variables",
            f"no forecast of {name} has an observation of the same station and time; there are "
            f"forecasts for {forecast}, and observations to go with them for {observed}",
            " ".join(["Check the stations' names and the times.", *cautions]),
        )


def _middle_date(times: Times, errors: Floats) -> date:
    paired = times[~np.isnan(errors).all(axis=(0, 2))]
    days = np.unique((paired if len(paired) else times).astype("datetime64[D]"))
    return days[(len(days) - 1) // 2].item()


def _nothing_to_tune_on(model: xr.Dataset, pairs: int) -> SettingError:
    span = " to ".join(np.datetime_as_string(model["time"].values[[0, -1]], "D"))
    return SettingError(
        "train_until",
        f"{model['variable'].values[0]} has {counted(pairs, 'pair')} of forecast and observation "
        f"to tune on before {np.datetime64(model.attrs['train_until']) + _DAY}; the data run from "
        f"{span}",
        "Set a later date or give more data, and check that the observations' stations and "
        "dates are those of the forecasts.",
    )
