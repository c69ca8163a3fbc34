"""A soil column with its roots, boundaries and weather, and its form in NetCDF."""

import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.io.netcdf import described, json_attribute
from geokalman.io.netcdf_tables import table_of, with_table
from geokalman.soil.flow.hydraulics import PARAMETERS

BOTTOMS = ("free_drainage", "head", "flux", "seepage")
NO_LIMIT = 1e9  # cm, on the head at a top whose flux is given

# A row holds until its end. A given head at the top is both the lowest and the highest.
FORCING = {
    "end": "day",
    **dict.fromkeys(["rain", "evaporation", "transpiration"], "cm day-1"),
    **dict.fromkeys(["lowest_head", "highest_head"], "cm"),
    "bottom_value": "1",  # a head in cm, or an outflow in cm/day
    "root_depth": "cm",  # NaN for the column's own fixed roots
}


@dataclass(frozen=True)
class Feddes:
    anoxic: float = 0.0
    stressed_fast: float = -500.0
    stressed_slow: float = -900.0
    wilting: float = -16_000.0
    fast: float = 0.5
    slow: float = 0.1
    compensation: float = 1.0


@dataclass(frozen=True)
class Options:
    bottom: str = "free_drainage"
    seepage_head: float = 0.0
    holds_pond: bool = False
    gravity: float = 1.0  # the cosine of the column's angle from the vertical
    start_day: float = 0.0


@dataclass(frozen=True)
class Column:
    depths: Floats
    soil: Floats  # (PARAMETERS, nodes)
    start: Floats  # heads
    root_density: Floats
    optimal_head: Floats  # above it, roots lack air
    forcing: pd.DataFrame
    feddes: Feddes = field(default_factory=Feddes)
    options: Options = field(default_factory=Options)

    @cached_property
    def volumes(self) -> Floats:
        return np.convolve(np.diff(self.depths), [0.5, 0.5])

    def root_shares(self, root_depth: float) -> Floats:
        """Hoffman and van Genuchten's (1983) shape down to a depth; for NaN, the fixed density."""
        density = self.root_density
        if root_depth >= 0:
            density = np.clip(1 - self.depths / max(root_depth, 1e-9), 0, 0.8)
            # As in HYDRUS, growing roots spare the two end nodes.
            density[[0, -1]] = 0
            density[1] += not density.any()
        shares = density * self.volumes
        return shares / (shares.sum() or 1.0)

    def to_depths(self, depths: Floats) -> Floats:
        """(nodes, depths): linear interpolation."""
        return interpolation(self.depths, depths)

    def to_dataset(self) -> xr.Dataset:
        variables: dict[str, Any] = {
            name: ("depth", row, described(f"van Genuchten-Mualem {name}", unit))
            for (name, unit), row in zip(PARAMETERS.items(), self.soil, strict=True)
        }
        variables["start_head"] = (
            "depth",
            self.start,
            described("pressure head at the start", "cm"),
        )
        variables["root_density"] = (
            "depth",
            self.root_density,
            described("relative density of fixed roots", "1"),
        )
        variables["optimal_head"] = (
            "depth",
            self.optimal_head,
            described("head above which roots lack air", "cm"),
        )
        depth = (
            "depth",
            self.depths,
            {"standard_name": "depth", "units": "cm", "positive": "down"},
        )
        attributes = {
            "feddes": json.dumps(asdict(self.feddes)),
            "options": json.dumps(asdict(self.options)),
        }
        return with_table(
            xr.Dataset(variables, {"depth": depth}, attributes),
            "forcing",
            self.forcing[list(FORCING)].astype(float),
            FORCING,
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Column":
        return cls(
            dataset["depth"].values,
            np.array([dataset[name].values for name in PARAMETERS]),
            dataset["start_head"].values,
            dataset["root_density"].values,
            dataset["optimal_head"].values,
            table_of(dataset, "forcing")[list(FORCING)],
            Feddes(**json_attribute(dataset, "feddes")),
            Options(**json_attribute(dataset, "options")),
        )


def interpolation(known: Floats, wanted: Floats) -> Floats:
    """(known, wanted): the weights of linear interpolation, level beyond the ends."""
    places, weights = (
        np.interp(wanted, known, np.arange(len(known))),
        np.arange(len(known))[:, None],
    )
    return np.maximum(1 - np.abs(weights - places), 0.0)
