"""What an estimator may know of a satellite pair, and its form in NetCDF."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import minimum_filter1d

from geokalman.arrays import Flags, Floats
from geokalman.errors import SettingError
from geokalman.gravity.orbits import series
from geokalman.harmonics.field import GravityField

ORBIT = ("satellite", "time", "axis")
SHORTEST_ARC = 17  # two nine-point derivatives, one after the other


def pole_of(dataset: xr.Dataset) -> Floats:
    """In arcseconds. Stored fields are in the ITRF, while the orbits spin about this pole."""
    return np.array(dataset.attrs.get("pole_arcsec", (0.0, 0.0)), float)


@dataclass(frozen=True)
class Tracking:
    positions: Floats  # (2, time, 3), inertial
    range_rate: Floats
    step: float
    sigmas: tuple[float, float, float]  # of a position, the baseline and the range-rate
    prior: GravityField  # the normal field, and any background above the degree; about the pole
    degree: int
    held_out: Flags

    @classmethod
    def of(cls, observations: xr.Dataset) -> "Tracking":
        own = observations.attrs
        absolute, baseline, rate = map(float, own["sigmas"])
        return cls(
            observations["position"].values,
            observations["range_rate"].values,
            float(own["step_s"]),
            (absolute, baseline, rate),
            GravityField.from_dataset(observations).about_pole(pole_of(observations)),
            int(own["recovered_degree"]),
            observations["held_out"].values > 0,
        )

    def require_ranging(self) -> None:
        if np.isnan(self.range_rate).all():
            raise SettingError(
                "methods", "there is no ranging", "Keep only differentiation and published_ekf."
            )

    @cached_property
    def seconds(self) -> Floats:
        return self.step * np.arange(len(self.range_rate), dtype=float)

    @cached_property
    def baseline(self) -> Floats:
        return self.positions[1] - self.positions[0]

    @cached_property
    def used(self) -> Flags:
        """The epochs of the recovery. All methods have the same, and so share normal equations."""
        present = ~np.isnan(self.baseline[:, 0]) & ~self.held_out
        if not np.isnan(self.range_rate).all():
            present &= ~np.isnan(self.range_rate)
        return minimum_filter1d(present, SHORTEST_ARC, mode="constant", cval=False)

    @cached_property
    def rough_states(self) -> Floats:
        """(2, time, 6) with differentiated velocities; NaN outside the arcs."""
        states = np.full((*self.positions.shape[:2], 6), np.nan)
        for run in series.runs(~np.isnan(self.baseline[:, 0]), SHORTEST_ARC):
            states[:, run] = np.concatenate(
                [
                    self.positions[:, run],
                    series.derivative_to_the_ends(self.positions[:, run], self.step),
                ],
                axis=-1,
            )
        return states


def gravity_along(field: GravityField, positions: Floats, seconds: Floats) -> Floats:
    """What a field gives for the line-of-sight difference."""
    (first, second), baseline = field.accelerations(positions, seconds), positions[1] - positions[0]
    return series.range_rate(baseline, second - first)
