"""The tables that a forecaster works from."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Integers
from geokalman.forecast.bias.distribution import Distribution, Threshold, Thresholds, thresholds_of
from geokalman.forecast.bias.layout import ACCEPTED, FLAG_MEANINGS
from geokalman.forecast.bias.units import lowest_values, units_of
from geokalman.io.csv_output import write_csv_parts

NUMBER_FORMAT = "%.3f"

_ORDER = ("time", "station", "variable")
_VALUES_AT_ONCE = 250_000


def corrected_table(
    model: xr.Dataset, estimate: xr.Dataset | None, interval: float, thresholds: Thresholds = ()
) -> pd.DataFrame:
    """The content of ``corrected.csv``: a row per forecast, the newest last.

    Without an estimate, ``corrected`` is the raw forecast and has no interval.
    """
    return _plain(pd.concat(_parts(model, estimate, interval, thresholds), ignore_index=True))


def write_corrected(
    path: str | Path,
    model: xr.Dataset,
    estimate: xr.Dataset | None,
    interval: float,
    thresholds: Thresholds = (),
) -> None:
    """Write ``corrected_table`` without ever holding all of it."""
    write_csv_parts(path, _parts(model, estimate, interval, thresholds), NUMBER_FORMAT)


def flagged_table(model: xr.Dataset) -> pd.DataFrame:
    """The content of ``flagged.csv``: the observations that were kept from the filters."""
    places = np.nonzero(_values(model["flag"]) != ACCEPTED)
    names = {"forecast": "forecast", "observed": "observed", "departure_sigmas": "departure"}
    columns = {heading: _values(model[name])[places] for heading, name in names.items()}
    table = _rows(model, places, columns, _values(model["flag"])[places])
    return _plain(table).assign(data=model.attrs["data_origin"])


def probability_column(threshold: Threshold) -> str:
    return f"p_{threshold.label}"


def issue_times(model: xr.Dataset) -> np.ndarray:
    """(time, variable); NaT where the study has neither a lead nor a time of issue."""
    hours = model["issue_hours"] if "issue_hours" in model.coords else -model["lead_hours"]
    offsets = pd.to_timedelta(np.round(hours.values * 3600), unit="s").to_numpy()
    return model["time"].values[:, None] + offsets


def _parts(
    model: xr.Dataset, estimate: xr.Dataset | None, interval: float, thresholds: Thresholds
) -> Iterator[pd.DataFrame]:
    """Runs of times, whose text and times are categories that all share."""
    forecast, observed, flags = (_values(model[name]) for name in ("forecast", "observed", "flag"))
    corrected = forecast if estimate is None else _values(estimate["corrected"])
    sigma = forecast * np.nan if estimate is None else _values(estimate["sigma"])
    borrowed = np.zeros(forecast.shape, np.int8)
    if estimate is not None and "borrowed" in estimate:
        borrowed = _values(estimate["borrowed"])
    method = "raw" if estimate is None else estimate.attrs["method"]
    listed = [Threshold(*own) for own in thresholds]
    asked = [thresholds_of(model, str(name), listed) for name in model["variable"].values]
    issued = pd.Categorical(issue_times(model).ravel())
    step = _VALUES_AT_ONCE // max(model.sizes["station"] * len(asked), 1) + 1
    for start in range(0, max(len(forecast), 1), step):
        times, stations, variables = np.nonzero(~np.isnan(forecast[start : start + step]))
        places = (times + start, stations, variables)
        stated = Distribution(corrected[places], sigma[places])
        medians, lower, upper = np.empty((3, len(times)))
        chances = {probability_column(own): np.full(len(times), np.nan) for own in listed}
        for variable, lowest in enumerate(lowest_values(model)):
            rows = np.flatnonzero(variables == variable)
            own = stated.at(rows)._replace(lowest=lowest)
            medians[rows], (lower[rows], upper[rows]) = own.median, own.interval(interval)
            for threshold in asked[variable]:
                chances[probability_column(threshold)][rows] = own.probability(threshold)
        period = np.where(np.isnan(observed[places]), 2, model["scored"].values[places[0]])
        columns = {
            "forecast": forecast[places],
            "corrected": medians,
            "sigma": stated.sigma,
            "lower": lower,
            "upper": upper,
            "observed": observed[places],
            "period": _named(["tuning", "scored", "unobserved"], period),
        }
        yield _rows(model, places, columns, flags[places]).assign(
            method=_named([method], 0 * times),
            data=_named([model.attrs["data_origin"]], 0 * times),
            issue_time=issued[places[0] * len(asked) + variables],
            borrowed=(borrowed[places] == 1).astype(np.int8),
            **chances,
        )


def _values(array: xr.DataArray) -> np.ndarray:
    return array.values.transpose(array.get_axis_num(_ORDER))


def _rows(
    model: xr.Dataset, places: tuple[Integers, ...], columns: Mapping[str, object], flags: Integers
) -> pd.DataFrame:
    keys: dict[str, object] = {
        axis: _named(model[axis].values, at) for axis, at in zip(_ORDER, places, strict=True)
    }
    if model["lead_hours"].notnull().any():
        keys["lead_hours"] = model["lead_hours"].values[places[2]]
    unit, flag = _named(units_of(model), places[2]), _named(["", *FLAG_MEANINGS[1:]], flags)
    return pd.DataFrame({**keys, **columns, "unit": unit, "flag": flag}, copy=False)


def _named(names: list[str] | np.ndarray, places: Integers) -> pd.Categorical:
    return pd.Categorical(names)[places]


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    categorical = table.select_dtypes("category")
    return table.astype({name: own.cat.categories.dtype for name, own in categorical.items()})
