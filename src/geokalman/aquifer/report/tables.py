"""The result tables: the forecast, the water budget and the readings that look wrong."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.quality.scores import half_width


def forecast_table(model: xr.Dataset, estimate: xr.Dataset | None) -> pd.DataFrame:
    """Each well past the last reading, with its 90% band."""
    columns = [
        "well",
        "time",
        "days_ahead",
        "model_m",
        "head_m",
        "sigma_m",
        "low_90_m",
        "high_90_m",
        "data",
    ]
    if estimate is None:
        return pd.DataFrame(columns=columns)
    days, last = layout.analysis_days(model), float(model["reading_day"].max())
    first = np.searchsorted(days, last + 1e-3)
    wells, cycles = (each.ravel() for each in np.mgrid[: model.sizes["well"], first : len(days)])
    head, sigma = (estimate[name].values[cycles, wells] for name in ("well_head", "well_sigma"))
    values = [
        model["well"].values[wells],
        layout.as_times(model, days[cycles]),
        days[cycles] - last,
    ]
    values += [
        model["well_head"].values[cycles, wells],
        head,
        sigma,
        head - half_width(sigma, 0.9),
        head + half_width(sigma, 0.9),
    ]
    return pd.DataFrame(dict(zip(columns, [*values, model.attrs["data_origin"]], strict=True)))


def budget_table(model: xr.Dataset, estimate: xr.Dataset | None) -> pd.DataFrame:
    """Net volumes into the aquifer in each period, in m3; storage is what it released.

    A study that only reads a head file has no budget, and no rows.
    """
    if "budget_in" not in model:
        return pd.DataFrame(columns=["time", "data"])
    lengths = np.diff(model["elapsed_days"].values, prepend=0.0)
    flows = pd.DataFrame((model["budget_in"] - model["budget_out"]).to_pandas())
    table = flows[
        model["term"].values[(model["budget_in"] + model["budget_out"]).values.any(axis=0)]
    ].mul(lengths, axis=0)
    if estimate is not None and "water_by_analysis" in estimate:
        for name, column in (
            ("water_by_analysis", "added_by_analysis"),
            ("water_by_stresses", "added_by_corrected_stresses"),
        ):
            table[column] = np.diff(
                np.cumsum(estimate[name].values)[layout.cycles_of_periods(model)], prepend=0.0
            )
    return (
        table.add_suffix("_m3")
        .rename_axis(columns=None)
        .reset_index()
        .assign(data=model.attrs["data_origin"])
    )


def flagged_table(model: xr.Dataset, estimate: xr.Dataset | None) -> pd.DataFrame:
    """The readings that jumped, and were kept out of the aquifer's heads."""
    columns = ["well", "time", "reading_m", "expected_m", "sigma_m", "data"]
    if estimate is None:
        return pd.DataFrame(columns=columns)
    cycles, wells = np.nonzero(estimate["rejected"].values)
    values = [
        model["well"].values[wells],
        layout.as_times(model, layout.analysis_days(model)[cycles]),
    ]
    values += [
        each.values[cycles, wells]
        for each in (model["observed"], estimate["forecast"], estimate["forecast_sigma"])
    ]
    return pd.DataFrame(dict(zip(columns, [*values, model.attrs["data_origin"]], strict=True)))
