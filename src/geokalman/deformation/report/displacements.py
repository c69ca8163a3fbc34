"""How far each point has moved since its first epoch, and how fast it is moving."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES
from geokalman.deformation.network.settings import ModelSettings
from geokalman.io.netcdf import json_attribute
from geokalman.io.netcdf_tables import table_of
from geokalman.quality.significance import Significance


@dataclass(frozen=True)
class Vectors:
    """Arrays of (epoch, monitored point, ...), NaN where not surveyed, or a blunder."""

    values: Floats
    covariances: Floats
    level: Significance

    @property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.values, axis=-1)

    @property
    def significant(self) -> Flags:
        d = self.values.shape[-1]
        usable = np.nan_to_num(self.covariances) + 1e-18 * np.eye(d)
        values = np.nan_to_num(self.values)[..., None]
        return (values * np.linalg.solve(usable, values)).sum(
            axis=(-2, -1)
        ) > self.level.chi_square_limit(d)


@dataclass(frozen=True)
class Motion:
    points: Integers
    displacement: Vectors
    velocity: Vectors | None

    @classmethod
    def of(cls, model: xr.Dataset, estimate: xr.Dataset | None) -> "Motion":
        """From the filter, or without one from the single epochs.

        The filter has seen the first epoch too. That correlation is left out, which errs wide.
        """
        points = layout.monitored(model)
        level = ModelSettings(**json_attribute(model, "tests")).level(len(points))
        adjusted = layout.vectors(model)[:, points]
        own = (
            model["covariance"].values[:, points]
            * model["excess_variance"].values[:, None, None, None]
        )
        gaps, now, spread, velocity = 0 * adjusted, adjusted, own, None
        if estimate is not None:
            undone = table_of(estimate, "event").query("is_blunder == 1").dropna(subset="east")
            gaps[undone["epoch"], np.searchsorted(points, undone["point"])] = np.nan
            scale = np.sqrt(estimate["variance_scale"].values[points])
            own = own * scale[:, :, None] * scale[:, None, :]
            now, spread = (
                layout.vectors(estimate)[:, points],
                estimate["covariance"].values[:, points],
            )
            rates = layout.vectors(estimate, "velocity_")[:, points] + gaps
            velocity = Vectors(rates, estimate["velocity_covariance"].values[:, points], level)
        is_later = np.cumsum(~np.isnan(adjusted[..., :1]), axis=0) > 1
        shift = (now - layout.first_seen(adjusted)) * is_later + gaps
        covariance = (spread + layout.first_seen(own)) * is_later[..., None]
        return cls(points, Vectors(shift, covariance, level), velocity)

    @property
    def last_epochs(self) -> Integers:
        """Of each point."""
        seen = ~np.isnan(self.displacement.values[..., 0])
        return len(seen) - 1 - seen[::-1].argmax(axis=0)

    @property
    def is_series(self) -> Flags:
        """Whether each point was surveyed more than once."""
        return np.count_nonzero(~np.isnan(self.displacement.lengths), axis=0) > 1

    def latest(self, values: np.ndarray) -> np.ndarray:
        return values[self.last_epochs, np.arange(len(self.points))]


def displacement_table(model: xr.Dataset, estimate: xr.Dataset | None) -> pd.DataFrame:
    """The content of ``displacements.csv``: a row per point and epoch in which it was surveyed."""
    motion = Motion.of(model, estimate)
    cells = np.nonzero(~np.isnan(motion.displacement.lengths))
    table = pd.DataFrame({"epoch": cells[0], "point": motion.points[cells[1]]})
    named = {
        ("", "mm", "moved"): motion.displacement,
        ("velocity_", "mm_per_year", "moving"): motion.velocity,
    }
    for (prefix, unit, verdict), vectors in named.items():
        if vectors is None:
            continue
        for start, values in (
            (prefix, vectors.values),
            (f"sigma_{prefix}", layout.sigmas_of(vectors.covariances)),
        ):
            for axis, column in zip(AXES, values[cells].T, strict=False):
                table[f"{start}{axis}_{unit}"] = 1000 * column
        table[f"{prefix}total_{unit}"] = 1000 * vectors.lengths[cells]
        table[verdict] = vectors.significant[cells]
    return layout.with_names(
        table.assign(method="single_epoch" if estimate is None else "kalman"), model
    )
