"""How far each point has moved since its first epoch, and how fast it is moving."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import length_of
from geokalman.deformation.network.settings import ModelSettings
from geokalman.io.netcdf import json_attribute
from geokalman.io.netcdf_tables import table_of
from geokalman.quality.significance import Significance


def diagonal_blocks(variances: Floats) -> Floats:
    return np.nan_to_num(variances)[..., None] * np.eye(variances.shape[-1])


@dataclass(frozen=True)
class Vectors:
    """Arrays of (..., monitored point, axis), NaN where not surveyed."""

    values: Floats
    covariances: Floats
    limits: Floats  # (..., point, degrees of freedom less 1): of the chi-square test against zero

    @cached_property
    def lengths(self) -> Floats:
        return length_of(self.values)

    @property
    def sigmas(self) -> Floats:
        return layout.sigmas_of(self.covariances) + 0 * self.values

    @cached_property
    def _known(self) -> tuple[Floats, Floats]:
        """Values and covariances, with zeros for the axes that are missing or held fixed."""
        known = self.sigmas > 0
        blocks = np.nan_to_num(self.covariances) * known[..., None] * known[..., None, :]
        return np.where(known, self.values, 0.0), blocks

    @cached_property
    def length_sigmas(self) -> Floats:
        values, blocks = self._known
        along = np.einsum("...i,...ij,...j", values, blocks, values)
        return np.sqrt(np.maximum(along, 0)) / np.maximum(self.lengths, 1e-30)

    @cached_property
    def significant(self) -> Flags:
        values, blocks = self._known
        usable = blocks + 1e-18 * np.eye(values.shape[-1])
        squares = (values * np.linalg.solve(usable, values[..., None])[..., 0]).sum(axis=-1)
        degrees = np.maximum((self.sigmas > 0).sum(axis=-1, keepdims=True), 1)
        return np.asarray(squares > np.take_along_axis(self.limits, degrees - 1, axis=-1)[..., 0])

    def at(self, epochs: Integers) -> "Vectors":
        """Each point's in an epoch of its own."""
        cells = epochs, np.arange(len(epochs))
        return Vectors(self.values[cells], self.covariances[cells], self.limits[cells])


@dataclass(frozen=True)
class Motion:
    """As known in each epoch, so that a later survey changes nothing of it."""

    points: Integers
    level: Significance  # of the latest epoch's tests
    displacement: Vectors
    velocity: Vectors | None
    irreversible: Vectors | None  # the displacement of the trend
    reversible: Floats | None

    @classmethod
    def of(cls, model: xr.Dataset, estimate: xr.Dataset | None) -> "Motion":
        """From the filter, or without one from the single epochs.

        The filter has seen the first epoch too. That correlation is left out, which errs wide.
        """
        points, settings = layout.monitored(model), ModelSettings(**json_attribute(model, "tests"))
        adjusted, level = layout.vectors(model)[:, points], settings.level(len(points))
        excess = model["excess_variance"].values[:, None, None, None]
        own = model["covariance"].values[:, points] * excess
        own = own + 0 * (adjusted[..., None] + adjusted[..., None, :])
        surveys, limits = np.cumsum(~np.isnan(adjusted), axis=0), _limits(adjusted, settings)
        origin, origin_spread = layout.first_seen(adjusted), np.nan_to_num(layout.first_seen(own))
        gaps = np.where(surveys > 0, 0 * length_of(adjusted)[..., None], np.nan)

        def since_first(now: Floats, spread: Floats) -> Vectors:
            is_later = np.cumsum(~np.isnan(gaps), axis=0) > 1
            covariances = (spread + origin_spread) * is_later[..., None] * is_later[..., None, :]
            return Vectors((now - origin) * is_later + gaps, covariances, limits)

        if estimate is None:
            return cls(points, level, since_first(adjusted, own), None, None, None)

        def of(prefix: str) -> Floats:
            return layout.vectors(estimate, prefix)[:, points] + gaps

        gaps[_undone(estimate, points)] = np.nan
        scale = np.sqrt(estimate["variance_scale"].values[..., points, :])
        origin_spread = origin_spread * scale[..., None] * scale[..., None, :]
        total = since_first(of(""), estimate["covariance"].values[:, points])
        rates = Vectors(of("velocity_"), estimate["velocity_covariance"].values[:, points], limits)
        if f"trend_{layout.axes_of(model)[0]}" not in estimate:
            return cls(points, level, total, rates, None, None)
        trend = since_first(of("trend_"), diagonal_blocks(of("trend_sigma_") ** 2))
        return cls(points, level, total, rates, trend, of("response_"))

    @cached_property
    def last_epochs(self) -> Integers:
        """Of each point."""
        seen = ~np.isnan(self.displacement.lengths)
        return len(seen) - 1 - seen[::-1].argmax(axis=0)

    @property
    def first_epochs(self) -> Integers:
        return np.isnan(self.displacement.lengths).argmin(axis=0)

    @property
    def is_series(self) -> Flags:
        """Whether each point was surveyed more than once."""
        return np.count_nonzero(~np.isnan(self.displacement.lengths), axis=0) > 1

    def latest(self, values: np.ndarray) -> np.ndarray:
        return values[self.last_epochs, np.arange(len(self.points))]


def _limits(adjusted: Floats, settings: ModelSettings) -> Floats:
    """An epoch's false alarms are shared among the points that were known by then."""
    begun = np.maximum.accumulate(~np.isnan(adjusted).all(axis=2), axis=0).sum(axis=1)
    counts, which = np.unique(begun, return_inverse=True)
    degrees = np.arange(1, adjusted.shape[2] + 1)
    limits = np.array([settings.level(int(count)).chi_square_limit(degrees) for count in counts])
    return np.broadcast_to(limits[which][:, None], adjusted.shape)


def _undone(estimate: xr.Dataset, points: Integers) -> tuple[Integers, Integers]:
    """Results of version 1 keep no withdrawals: their blunders still hold the step's estimate."""
    events = table_of(estimate, "event")
    undone = events.query("is_blunder == 1")
    undone = undone[:0] if "withdraws" in events else undone.dropna(subset="east")
    return undone["epoch"].to_numpy(), np.searchsorted(points, undone["point"])


def displacement_table(model: xr.Dataset, estimate: xr.Dataset | None) -> pd.DataFrame:
    """The content of ``displacements.csv``: a row per point and epoch in which it was surveyed."""
    motion, axes = Motion.of(model, estimate), layout.axes_of(model)
    cells = np.nonzero(~np.isnan(motion.displacement.lengths))
    table = pd.DataFrame({"epoch": cells[0], "point": motion.points[cells[1]]})

    def add(prefix: str, values: Floats, unit: str) -> None:
        for axis, column in zip(axes, values[cells].T, strict=True):
            table[f"{prefix}{axis}_{unit}"] = 1000 * column

    named = {
        ("", "mm", "moved"): motion.displacement,
        ("velocity_", "mm_per_year", "moving"): motion.velocity,
        ("irreversible_", "mm", "moved_irreversibly"): motion.irreversible,
    }
    for (prefix, unit, verdict), vectors in named.items():
        if vectors is not None:
            add(prefix, vectors.values, unit)
            add(f"sigma_{prefix}", vectors.sigmas, unit)
            table[f"{prefix}total_{unit}"] = 1000 * vectors.lengths[cells]
            table[verdict] = vectors.significant[cells]
    if motion.reversible is not None:
        add("reversible_", motion.reversible, "mm")
    return layout.with_names(
        table.assign(method="single_epoch" if estimate is None else "kalman"), model
    )
