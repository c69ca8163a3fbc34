"""The tables of Baarda's tests, for the adjustments and for the filters."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import KINDS
from geokalman.io.netcdf_tables import table_of
from geokalman.quality.chi_square import chi_square_table

OVERALL_ALPHA = 0.05
SCOPES = {"epoch": 1, "last_5_epochs": 5, "all_so_far": None}

_RESIDUAL_COLUMNS = ["epoch", "station", "target", "kind", "unit", "value", "sigma", "residual"]
_RESIDUAL_COLUMNS += ["redundancy", "w", "limit", "minimal_detectable_bias", "effect_m", "status"]


def residual_table(model: xr.Dataset) -> pd.DataFrame:
    """The content of ``residuals.csv``: a row per observation, in gon or metres."""
    table = table_of(model, "observation").rename(columns={"effect": "effect_m"})
    if table.empty:
        return pd.DataFrame(columns=_RESIDUAL_COLUMNS)
    table = table.assign(
        unit=np.array(["m", "gon"], dtype=object)[layout.is_angular(table["kind"]).astype(int)],
        kind=np.array(KINDS, dtype=object)[table["kind"]],
        file=table["file"].map({file: Path(file).name for file in table["file"].unique()}),
    )
    columns = [*_RESIDUAL_COLUMNS, "pointings", "file", "line", "backsight", "rival_group"]
    return layout.with_names(table.filter(columns), model)


def variance_components(model: xr.Dataset) -> pd.DataFrame:
    """By kind of observation, over all epochs: the factor on the stated variances."""
    table = table_of(model, "observation").dropna(subset="redundancy")
    table = table.assign(squares=(table["residual"] / table["sigma"]) ** 2, count=1)
    sums = (
        table.groupby("kind")[["count", "squares", "redundancy"]]
        .sum()
        .rename(index=dict(enumerate(KINDS)))
    )
    return sums.assign(factor=sums["squares"] / sums["redundancy"].where(sums["redundancy"] > 0.5))


def overall_tests(model: xr.Dataset, estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """The content of ``tests.csv``: the chi-square tests of residuals and of innovations."""
    sources = {"adjustment": (model["vtpv"], model["degrees_of_freedom"])}
    sources |= {
        name: (each["chi_square"], each["degrees_of_freedom"]) for name, each in estimates.items()
    }
    parts = []
    for method, (statistics, degrees) in sources.items():
        for scope, window in SCOPES.items():
            part = (
                chi_square_table(statistics, degrees, window, OVERALL_ALPHA)
                .rename_axis("epoch")
                .reset_index()
            )
            part.insert(1, "method", method)
            part.insert(2, "scope", scope)
            parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    return layout.with_names(table[table["degrees_of_freedom"] > 0], model)


def filter_reliability(model: xr.Dataset, estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """The content of ``reliability.csv``: each filter's three groups of residuals."""
    parts = [table_of(each, "reliability").assign(method=name) for name, each in estimates.items()]
    if not (parts := [part for part in parts if len(part)]):
        return pd.DataFrame(columns=["epoch", "point", "station", "group", "component", "method"])
    return layout.with_names(pd.concat(parts, ignore_index=True).astype({"rejected": bool}), model)
