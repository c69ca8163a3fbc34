"""The tables that a forecaster works from."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.forecast.bias.layout import ACCEPTED, FLAG_MEANINGS
from geokalman.quality.scores import half_width


def corrected_table(
    model: xr.Dataset, estimate: xr.Dataset | None, interval: float
) -> pd.DataFrame:
    """The content of ``corrected.csv``: a row per forecast, the newest last.

    Without an estimate, ``corrected`` is the raw forecast and has no interval.
    """
    corrected = model["forecast"] if estimate is None else estimate["corrected"]
    sigma = corrected * np.nan if estimate is None else estimate["sigma"]
    margin = sigma.copy(data=half_width(sigma.values, interval))
    columns = {
        "forecast": model["forecast"],
        "corrected": corrected,
        "sigma": sigma,
        "lower": corrected - margin,
        "upper": corrected + margin,
        "observed": model["observed"],
        "period": xr.where(model["observed"].isnull(), 2, model["scored"]),
    }
    table = _rows(model, model["forecast"].notnull(), columns)
    return table.assign(
        period=np.array(["tuning", "scored", "unobserved"])[table["period"]],
        method="raw" if estimate is None else estimate.attrs["method"],
        data=model.attrs["data_origin"],
    )


def flagged_table(model: xr.Dataset) -> pd.DataFrame:
    """The content of ``flagged.csv``: the observations that were kept from the filters."""
    columns = {name: model[name] for name in ("forecast", "observed", "departure")}
    table = _rows(model, model["flag"] != ACCEPTED, columns)
    return table.rename(columns={"departure": "departure_sigmas"}).assign(
        data=model.attrs["data_origin"]
    )


def _rows(
    model: xr.Dataset, wanted: xr.DataArray, columns: dict[str, xr.DataArray]
) -> pd.DataFrame:
    order = ("time", "station", "variable")
    places = np.nonzero(wanted.transpose(*order).values)
    table = pd.DataFrame(
        {axis: model[axis].values[at] for axis, at in zip(order, places, strict=True)}
    )
    if model["lead_hours"].notnull().any():
        table["lead_hours"] = model["lead_hours"].values[places[2]]
    for name, values in columns.items():
        table[name] = values.transpose(*order).values[places]
    flags = model["flag"].transpose(*order).values[places]
    return table.assign(
        unit=model["observed"].attrs["units"],
        flag=np.array(["", *FLAG_MEANINGS[1:]])[flags],
    )
