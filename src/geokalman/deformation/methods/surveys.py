"""The adjusted epochs as a filter sees them, and the observations behind them."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.model import earth_of, sightings_of
from geokalman.deformation.network import layout
from geokalman.deformation.network.adjustment import LEAST_REDUNDANCY, Adjustment
from geokalman.deformation.network.covariance import Covariance, covariances_of
from geokalman.deformation.network.datum import Frame, Unsolvable
from geokalman.deformation.network.geometry import Sightings
from geokalman.deformation.network.rivals import rivals_of
from geokalman.io.netcdf_tables import table_of

# A free datum has no variance of its own, yet it wobbles when its points come and go.
_FREE_DATUM_SLACK = 0.1
_CONTROL_SLACK = 0.01  # the same for control, whose pull changes with the network
_EXPLAINED = 3.0  # a w below this needs no other explanation


@dataclass(frozen=True)
class Suspect:
    """The one observation that best explains an epoch's innovations."""

    row: int
    point: int  # its target
    square: float  # of its w
    bias: float
    has_rivals: bool = False  # another observation would explain them as well


class Surveys:
    """``coordinates`` are NaN on the fixed axes of a partly fixed point, as on those it lacks.

    Where the adjustment has kept a blunder, the covariance holds the shift that it may have made.
    It lacks the errors of weighted control, which are the same in every epoch.
    """

    def __init__(self, model: xr.Dataset) -> None:
        self.model = model
        self._adjusted, self.covariances = layout.vectors(model), covariances_of(model)
        self._excess, self._held = model["excess_variance"].values, layout.held_axes(model)
        followed = layout.followed(model)
        self._hidden = np.where(followed.any(axis=1, keepdims=True) & ~followed, np.nan, 0.0)
        self.coordinates = self._adjusted + self._hidden
        self._is_free = (self._held == layout.IN_FREE_DATUM).any(axis=(1, 2))
        self.has_observations = "observation" in model.dims

    def variances(self, points: Integers) -> Floats:
        """(epoch, point, d)"""
        variances = layout.vectors(self.model, "sigma_")[:, points] ** 2
        for epoch, columns in self._control.items():
            variances[epoch] -= (columns[points] ** 2).sum(axis=2)
        variances *= self._excess[:, None, None]
        for epoch in self._flagged:
            shifts = self._shifts(epoch, self.adjusted(epoch, []), points)
            variances[epoch] += (shifts**2).sum(axis=1).reshape(variances.shape[1:])
        slack = 1 + _FREE_DATUM_SLACK * self._is_free[:, None, None]
        return np.maximum(variances, 1e-14) * slack + self._hidden[points]

    def of(self, epoch: int, points: Integers, without: list[int]) -> tuple[Floats, Floats]:
        """The points' coordinates and their covariance, with some more observations left out."""
        coordinates, covariance = self._adjusted[epoch], self.covariances[epoch]
        if without or epoch in self._flagged:
            again = self.adjusted(epoch, without)
        if without:
            coordinates, covariance = again.coordinates, again.covariance()
        matrix = covariance.among(points)
        if epoch in self._control:
            columns = self._control_errors(again) if without else self._control[epoch]
            columns = columns[points].reshape(len(matrix), -1)
            matrix -= columns @ columns.T
        matrix *= self._excess[epoch]
        if epoch in self._flagged:
            shifts = self._shifts(epoch, again, points)
            matrix += shifts @ shifts.T
        if self._is_free[epoch]:
            matrix += _FREE_DATUM_SLACK * np.diag(np.maximum(np.diagonal(matrix), 1e-13))
        return coordinates[points] + self._hidden[points], matrix

    def matrices(self, points: Integers, stop: int) -> Floats:
        """The covariances of ``of`` in all epochs before ``stop``, most of them at once."""
        parts = (self.model[f"covariance_{part}"].values for part in ("own", "shared", "sign"))
        found = Covariance(*(each[:stop] for each in parts)).among(points)
        found *= self._excess[:stop, None, None]
        for epoch in {*self._flagged, *self._control, *np.flatnonzero(self._is_free).tolist()}:
            if epoch < stop:
                found[epoch] = self.of(epoch, points, [])[1]
        return found

    @cached_property
    def _sightings(self) -> tuple[list[Sightings], np.ndarray]:
        table = table_of(self.model, "observation")
        is_idle = (table["status"] == "unused") & table["kind"].isin(layout.CONTROL)
        return sightings_of(self.model, table), (
            ~is_idle & (table["status"] != "blunder")
        ).to_numpy()

    @cached_property
    def _flagged(self) -> dict[int, list[Integers]]:
        """By epoch, the rows of each blunder that was kept: one row, or its rivals."""
        if "observation_rival_group" not in self.model:
            return {}
        table = table_of(self.model, "observation")
        table = table[table["status"].isin(["rival", "kept_blunder"])]
        sets = table["rival_group"].where(table["status"] == "rival", -1 - table.index)
        found: dict[int, list[Integers]] = {}
        for _, own in table.groupby(["epoch", sets]):
            found.setdefault(int(own["epoch"].iloc[0]), []).append(own.index.to_numpy())
        return found

    @cached_property
    def _is_listed_control(self) -> Flags:
        """By row. Coordinates that differ from the list were measured anew."""
        kinds, model = self.model["observation_kind"].values, self.model
        found = np.isin(kinds, layout.CONTROL)
        axes = np.minimum(kinds[found] - layout.CONTROL[0], model.attrs["dimensions"] - 1)
        listed = model["listed"].values[model["observation_target"].values[found], axes]
        found[found] = model["observation_value"].values[found] == listed
        return found

    @cached_property
    def _control(self) -> dict[int, Floats]:
        if not self.has_observations:
            return {}
        epochs = np.unique(self.model["observation_epoch"].values[self._is_listed_control])
        return {epoch: self._control_errors(self.adjusted(epoch, [])) for epoch in epochs.tolist()}

    def _control_errors(self, found: Adjustment) -> Floats:
        """(points, d, terms), whose squares add up to the covariance that the control causes."""
        rows = np.flatnonzero(self._is_listed_control[found.sightings.row])
        matrix, (count, d) = np.eye(len(rows)), found.coordinates.shape
        if (correlations := found.sightings.correlations) is not None:
            matrix += correlations[rows][:, rows].toarray()
        columns = found.effects(np.arange(count))[:, rows] @ np.linalg.cholesky(matrix)
        return np.sqrt(1 - _CONTROL_SLACK) * columns.reshape(count, d, len(rows))

    def _shifts(self, epoch: int, found: Adjustment, points: Integers) -> Floats:
        """Columns whose squares add up to the mean square shift, if each rival is as likely."""
        shares = np.zeros(len(found.used))
        for rows in self._flagged[epoch]:
            shares[np.isin(found.sightings.row, rows)] = len(rows) ** -0.5
        own = (shares > 0) & (found.weight > LEAST_REDUNDANCY)
        return found.effects(points)[:, own] * (shares * found.pull)[own] / found.weight[own]

    def adjusted(self, epoch: int, without: list[int]) -> Adjustment:
        epochs, sound = self._sightings
        here, held, sightings = self._adjusted[epoch], self._held[epoch], epochs[epoch]
        has_scale = "scale_ppm" in self.model and np.isfinite(self.model["scale_ppm"].values[epoch])
        frame = Frame(
            here,
            held == layout.FIXED,
            held == layout.IN_FREE_DATUM,
            here,
            earth_of(self.model),
            bool(has_scale),
        )
        return Adjustment(sightings, frame, sound[sightings.row] & ~np.isin(sightings.row, without))

    def suspect(
        self, epoch: int, points: Integers, without: list[int], weighted: Floats, weights: Floats
    ) -> Suspect:
        """The w-test of a filter fed with the raw observations. It joins what each observation's
        residual says to what its effect on the innovations, S^-1 d and S^-1, says.

        A blunder that the adjustment has named already explains nothing more.
        """
        found = tested = self.adjusted(epoch, without)
        sightings, flagged = found.sightings, self._flagged.get(epoch, [])
        if flagged:
            with suppress(Unsolvable):
                tested = self.adjusted(epoch, [*without, *(int(rows[0]) for rows in flagged)])
        effects, excess = found.effects(points), self._excess[epoch]
        through_filter = weights @ effects
        pull = weighted @ effects - tested.pull / excess
        weight = (effects * through_filter).sum(axis=0) + tested.weight / excess
        is_named = np.isin(sightings.row, [row for rows in flagged for row in rows])
        spread = np.sqrt(np.where((weight > 1e-6) & ~is_named, weight, np.inf))
        w = pull / spread
        best = int(np.abs(w).argmax())
        shared = effects[:, best] @ through_filter + tested.weights_with(best) / excess
        rivals = rivals_of(w[best], w, shared / spread / spread[best], _EXPLAINED)
        rivals[best] = False
        return Suspect(
            int(sightings.row[best]),
            int(sightings.target[best]),
            float(w[best] ** 2),
            float(w[best] / spread[best] * sightings.sigma[best]),
            bool(rivals.any()),
        )
