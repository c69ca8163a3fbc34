"""The model stage: the raw forecast, and what every method may know about its errors."""

import json
from datetime import date

import numpy as np
import xarray as xr

from geokalman.arrays import Floats, Times
from geokalman.errors import SettingError, counted, listing
from geokalman.forecast.bias import units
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
from geokalman.forecast.bias.screening import screen
from geokalman.forecast.bias.settings import ModelSettings
from geokalman.io.account import Caution, stored_notes
from geokalman.io.netcdf import described

_FEWEST_TRAINING_PAIRS = 2


def build_model(inputs: xr.Dataset, settings: ModelSettings) -> xr.Dataset:
    """The content of ``model.nc``: the split, the delays, flags and standardised predictors."""
    times, unit = inputs["time"].values, inputs["observed"].attrs["units"]
    notes = json.loads(inputs.attrs["notes"])
    impossible = units.is_impossible(inputs["observed"].values, unit)
    observed = np.where(impossible, np.nan, inputs["observed"].values)
    errors = observed - inputs["forecast"].values
    _require_pairs(inputs)
    train_until = settings.train_until or _middle_date(times, errors)
    first_scored = np.datetime64(train_until) + np.timedelta64(1, "D")
    # A forecast two days ahead cannot know yesterday's error of that lead.
    delays = np.fmax(settings.delay_days, inputs["lead_hours"].values / 24)
    flags = np.where(impossible, IMPOSSIBLE, ACCEPTED).astype(np.int8)
    departures = np.full(errors.shape, np.nan)
    training_steps, predictors = [], []
    for index, name in enumerate(map(str, inputs["variable"].values)):
        steps = _training_steps(name, times, errors[index], first_scored, delays[index])
        screening = screen(errors[index], steps, settings.gross_error_sigmas or np.inf)
        flags[index][screening.rejected], departures[index] = GROSS_ERROR, screening.departures
        given = predictors_of(inputs, name)
        own = standardised_predictors(
            inputs["forecast"].values[index],
            np.where(screening.rejected, np.nan, observed[index]),
            inputs["latest"].values[index],
            inputs["spread"].values[index],
            given,
            origins_of(times, delays[index]),
            steps,
        )
        if unused := [label for label in given if label not in own]:
            notes.append(f"{name}: constant or empty during tuning, so unused: {listing(unused)}.")
        training_steps.append(steps)
        predictors += [(name, label, values) for label, values in own.items()]

    flag_attributes = {
        "long_name": "verdict on the observation",
        "flag_values": np.arange(len(FLAG_MEANINGS), dtype=np.int8),
        "flag_meanings": " ".join(FLAG_MEANINGS),
    }
    model = inputs[["forecast", "observed", "spread"]].assign(
        flag=(AXES, flags, flag_attributes),
        departure=(AXES, departures, described("observation's departure in sigmas", "1")),
        delay_days=("variable", delays, described("least age of a usable observation", "day")),
        training_steps=(
            "variable",
            np.array(training_steps, np.int32),
            described("times tuned on", "1"),
        ),
        scored=(
            "time",
            (times >= first_scored).astype(np.int8),
            described("1 after train_until", "1"),
        ),
    )
    return with_predictors(model, predictors, "standardised predictors").assign_attrs(
        title="Raw forecasts, screened observations and predictors",
        train_until=train_until.isoformat(),
        notes=json.dumps(notes, ensure_ascii=False),
    )


def _require_pairs(inputs: xr.Dataset) -> None:
    """Without any pair, no `train_until` would help."""
    for name in inputs["variable"].values:
        one = inputs.sel(variable=name)
        if (one["forecast"] + one["observed"]).notnull().any():
            continue
        forecast, observed = (
            listing(one["station"].values[one[key].notnull().any("time")]) or "no station"
            for key in ("forecast", "observed")
        )
        raise SettingError(
            "variables",
            f"no forecast of {name} has an observation of the same station and time; there are "
            f"forecasts for {forecast}, and observations to go with them for {observed}",
            " ".join(["Check the stations' names and the times.", *_cautions(inputs)]),
        )


def _cautions(inputs: xr.Dataset) -> list[str]:
    return [text for text in stored_notes(inputs.attrs) if isinstance(text, Caution)]


def _middle_date(times: Times, errors: Floats) -> date:
    paired = times[~np.isnan(errors).all(axis=(0, 2))]
    days = np.unique((paired if len(paired) else times).astype("datetime64[D]"))
    return days[(len(days) - 1) // 2].item()


def _training_steps(
    name: str, times: Times, errors: Floats, first_scored: np.datetime64, delay_days: float
) -> int:
    """The steps up to train_until whose observations the first scored forecast could have had."""
    beyond_a_day = np.timedelta64(round(max(delay_days - 1, 0) * 86400), "s")
    steps = int(np.searchsorted(times, first_scored - beyond_a_day))
    pairs = np.count_nonzero(~np.isnan(errors[:steps]))
    if pairs < _FEWEST_TRAINING_PAIRS:
        span = " to ".join(np.datetime_as_string(times[[0, -1]], "D"))
        raise SettingError(
            "train_until",
            f"{name} has {counted(pairs, 'pair')} of forecast and observation to tune on before "
            f"{first_scored}; the data run from {span}",
            "Set a later date or give more data, and check that the observations' stations and "
            "dates are those of the forecasts.",
        )
    return steps
