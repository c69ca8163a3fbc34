"""The adjusted epochs as a filter sees them, and the observations behind them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.model import earth_of
from geokalman.deformation.network import layout
from geokalman.deformation.network.adjustment import Adjustment, Frame
from geokalman.deformation.network.covariance import covariances_of
from geokalman.deformation.network.geometry import Sightings, split_epochs
from geokalman.io.netcdf_tables import table_of

# A free datum has no variance of its own, yet it wobbles when its points come and go.
_FREE_DATUM_SLACK = 0.1


@dataclass(frozen=True)
class Suspect:
    """The one observation that best explains an epoch's innovations."""

    row: int
    point: int  # its target
    square: float  # of its w
    bias: float


class Surveys:
    def __init__(self, model: xr.Dataset) -> None:
        self.model = model
        self.coordinates, self.covariances = layout.vectors(model), covariances_of(model)
        self._excess, self._held = model["excess_variance"].values, model["held"].values
        self._is_free = bool((self._held == layout.IN_FREE_DATUM).any())
        self.has_observations = "observation" in model.dims

    def variances(self, points: Integers) -> Floats:
        """(epoch, point, d)"""
        variances = (
            layout.vectors(self.model, "sigma_")[:, points] ** 2 * self._excess[:, None, None]
        )
        return np.maximum(variances, 1e-14) * (1 + _FREE_DATUM_SLACK * self._is_free)

    def of(self, epoch: int, points: Integers, without: list[int]) -> tuple[Floats, Floats]:
        """The points' coordinates and their covariance, with some more observations left out."""
        coordinates, covariance = self.coordinates[epoch], self.covariances[epoch]
        if without:
            again = self.adjusted(epoch, without)
            coordinates, covariance = again.coordinates, again.covariance()
        matrix = covariance.among(points) * self._excess[epoch]
        if self._is_free:
            matrix += _FREE_DATUM_SLACK * np.diag(np.maximum(np.diagonal(matrix), 1e-13))
        return coordinates[points], matrix

    @cached_property
    def _sightings(self) -> tuple[list[Sightings], np.ndarray]:
        table = table_of(self.model, "observation")
        return split_epochs(table, len(self.coordinates)), (table["status"] != "blunder").to_numpy()

    def adjusted(self, epoch: int, without: list[int]) -> Adjustment:
        epochs, sound = self._sightings
        here, held, sightings = self.coordinates[epoch], self._held[epoch], epochs[epoch]
        frame = Frame(
            here, held == layout.FIXED, held == layout.IN_FREE_DATUM, here, earth_of(self.model)
        )
        return Adjustment(sightings, frame, sound[sightings.row] & ~np.isin(sightings.row, without))

    def suspect(
        self, epoch: int, points: Integers, without: list[int], weighted: Floats, weights: Floats
    ) -> Suspect:
        """The w-test of a filter fed with the raw observations. It joins what each observation's
        residual says to what its effect on the innovations, S^-1 d and S^-1, says.
        """
        found = self.adjusted(epoch, without)
        effects, excess = found.effects(points), self._excess[epoch]
        pull = (
            weighted @ effects
            - np.nan_to_num(found.residuals / found.sightings.sigma) * found.used / excess
        )
        weight = (effects * (weights @ effects)).sum(axis=0) + np.nan_to_num(
            found.redundancy
        ) / excess
        squares = pull**2 / np.where(weight > 1e-6, weight, np.inf)
        best, sightings = int(squares.argmax()), found.sightings
        bias = pull[best] / weight[best] * sightings.sigma[best]
        return Suspect(
            int(sightings.row[best]), int(sightings.target[best]), float(squares[best]), float(bias)
        )
