"""The result table of the sensors."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from geokalman.soil.flow.timeline import cycle_times


def sensor_table(model: xr.Dataset, estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each cycle and depth; ``time`` is the cycle's end."""
    columns = {"reading": model["observed"], "frozen": model["frozen"], "model": model["open_loop"]}
    for method, own in estimates.items():
        columns |= {
            f"{method}_{name}": own[name]
            for name in ("forecast", "forecast_sigma", "analysis", "analysis_sigma", "rejected")
        }
    index = pd.MultiIndex.from_product(
        [cycle_times(model), model["sensor_depth"].values], names=["time", "depth_cm"]
    )
    return (
        pd.DataFrame({name: each.values.ravel() for name, each in columns.items()}, index)
        .reset_index()
        .assign(data=model.attrs["data_origin"])
    )
