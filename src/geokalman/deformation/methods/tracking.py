"""One constant-velocity filter over a group of points, which tests each epoch before it trusts it.

A point that fails its test has stepped, unless one observation explains the epoch better. A step
frees the point's position at once. If at its next epoch the point is back, and one observation
could have caused the excursion, that was a blunder: the filter goes back and does without it.
Innovations that keep to one side over several epochs are a drift, which frees the velocity.
What was reported for earlier epochs stays, so no filtered value depends on a later one.

The state is all positions, relative to their first values, and then all velocities.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.deformation.methods import noise as names
from geokalman.deformation.methods.records import Epoch, Event, Report
from geokalman.deformation.methods.surveys import Surveys, Suspect
from geokalman.deformation.network import layout
from geokalman.deformation.network.adjustment import Unsolvable
from geokalman.errors import FilterError
from geokalman.filters import kinematic_matrices
from geokalman.filters.kernels import steps
from geokalman.quality.significance import Significance
from geokalman.quality.snooping import block_tests, weigh, without_block

_VAGUE = 1e5  # times a measurement's variance
_FREED = 100.0  # times a step's square
_MOST_INTERVALS_KEPT = 32
_WRONG_PRISM_METRES = 0.5
_ONSET_EPOCHS = 3  # a first step may be a creep that began about so long ago
_DRIFT_WINDOWS, _DRIFT_SHARE = (3, 6), 0.1  # each has this share of a step's false alarms
_CLEARLY = 6.0  # a difference of chi-squares
_RESTLESS_EPOCHS = 10  # a second step the same way, within so many, also frees the velocity


class Track:
    def __init__(
        self, surveys: Surveys, points: Integers, noise: dict[str, Floats], level: Significance
    ) -> None:
        self.surveys, self.points, self.level = surveys, points, level
        self.noise = {name: values.ravel() for name, values in noise.items()}
        self.count, self.d = len(points), surveys.coordinates.shape[2]
        self.m = self.count * self.d
        self.origin = layout.first_seen(surveys.coordinates[:, points])
        self.first = np.isnan(surveys.coordinates[:, points, 0]).argmin(axis=0)
        self.years = layout.elapsed_years(surveys.model)
        self.H, self.work = np.eye(self.m, 2 * self.m), steps.workspace(2 * self.m, self.m)
        self.limit = float(level.chi_square_limit(self.d))
        self.drift_limit = float(Significance(_DRIFT_SHARE * level.alpha).chi_square_limit(self.d))
        self.shift = level.detectable_shift(self.d)
        self.epochs = [Epoch() for _ in self.years]
        self.reports: list[Report] = []
        self._first_variances = layout.first_seen(surveys.variances(points)).max(axis=1)
        self._dynamics: dict[float, tuple[Floats, Floats]] = {}

    def filter(self) -> None:
        epoch, predicted = 0, None
        while epoch < len(self.epochs):
            mean, covariance = self.prior(epoch)
            is_new = epoch == len(self.reports)
            observed, R = self.observed(epoch)
            weighted, weights = weigh(observed - mean[: self.m], covariance[: self.m, : self.m] + R)
            if is_new and predicted is None:
                predicted = self._predicted(epoch, observed, mean, covariance, R, weighted, weights)
            if (
                earlier := self._undo_excursion(epoch, observed - mean[: self.m], covariance, R)
            ) is not None:
                epoch = earlier
                continue
            if not self._find_steps(epoch, weighted, weights):
                continue  # an observation was taken out: look at this epoch again
            covariance += self._freedom(epoch)
            if np.isnan(steps.update(mean, covariance, observed, self.H, R, self.work)):
                raise FilterError(epoch, "the coordinates' covariance is not positive definite")
            own = self.epochs[epoch]
            own.mean, own.covariance, own.seen = mean, covariance, ~np.isnan(observed[:: self.d])
            if is_new and predicted is not None:
                self.reports.append(Report(*predicted, *self.by_point(mean, covariance)))
                predicted = None
            epoch += 1

    def smooth(self) -> list[tuple[Floats, Floats]]:
        """Every epoch's means and blocks given all epochs. It uses up the filtered states."""
        scratch = np.empty((3, 2 * self.m, 2 * self.m))
        for epoch in range(len(self.epochs) - 1, 0, -1):
            (F, Q), freedom = self.dynamics(epoch), self._freedom(epoch)
            mean, covariance = self.prior(epoch)
            before, after = self.epochs[epoch - 1], self.epochs[epoch]
            steps.smooth(
                before.mean,
                before.covariance,
                F,
                Q + freedom,
                mean,
                covariance + freedom,
                after.mean,
                after.covariance,
                scratch,
            )
        return [self.by_point(epoch.mean, epoch.covariance) for epoch in self.epochs]

    def dynamics(self, epoch: int) -> tuple[Floats, Floats]:
        dt = round(float(self.years[epoch] - self.years[epoch - 1]), 13)
        if len(self._dynamics) > _MOST_INTERVALS_KEPT:
            self._dynamics.clear()
        if dt not in self._dynamics:
            self._dynamics[dt] = self._dynamics_over(dt)
        return self._dynamics[dt]

    def _dynamics_over(self, dt: float) -> tuple[Floats, Floats]:
        (F, Q), own = kinematic_matrices(dt), np.arange(self.m)
        transition, noise = np.zeros((2, 2, self.m, 2, self.m))
        transition[:, own, :, own] = F
        noise[:, own, :, own] = self.noise[names.VELOCITY_NOISE][:, None, None] * Q
        noise[0, own, 0, own] += dt * self.noise[names.POSITION_NOISE]
        return transition.reshape(2 * self.m, -1), noise.reshape(2 * self.m, -1)

    def prior(self, epoch: int) -> tuple[Floats, Floats]:
        if epoch == 0:
            vague = _VAGUE * np.repeat(self._first_variances, self.d) * self.noise[names.SCALE]
            return np.zeros(2 * self.m), np.diag(np.append(vague, self.noise[names.START_VELOCITY]))
        mean, covariance = (
            self.epochs[epoch - 1].mean.copy(),
            self.epochs[epoch - 1].covariance.copy(),
        )
        steps.predict(mean, covariance, *self.dynamics(epoch), self.work)
        return mean, covariance

    def observed(self, epoch: int) -> tuple[Floats, Floats]:
        coordinates, R = self.surveys.of(epoch, self.points, self.epochs[epoch].without)
        observed, scale = coordinates - self.origin, np.sqrt(self.noise[names.SCALE])
        observed[self.epochs[epoch].masked] = np.nan
        return observed.ravel(), R * np.outer(scale, scale)

    def by_point(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        means = mean.reshape(2, self.count, self.d).copy()
        means[0] += self.origin
        return means, self._blocks(covariance).reshape(2, self.count, self.d, self.d)

    def _blocks(self, matrix: Floats) -> Floats:
        places = np.arange(len(matrix) // self.d)
        return matrix.reshape(len(places), self.d, len(places), self.d)[places, :, places]

    def _predicted(
        self,
        epoch: int,
        observed: Floats,
        mean: Floats,
        covariance: Floats,
        R: Floats,
        weighted: Floats,
        weights: Floats,
    ) -> tuple[Floats, Floats, float, int, Floats]:
        known = np.where(self.first < epoch, 1.0, np.nan)
        tested = (self.first < epoch) & ~np.isnan(observed[:: self.d])
        weakest = np.linalg.eigvalsh(self._blocks(weights))[:, 0]
        variances = (np.diagonal(covariance)[: self.m] + np.diagonal(R)).reshape(self.origin.shape)
        return (
            (mean[: self.m].reshape(self.origin.shape) + self.origin) * known[:, None],
            variances * known[:, None],
            float(weighted @ np.nan_to_num(observed - mean[: self.m])),
            int(self.d * tested.sum()),
            self.shift / np.sqrt(np.where(tested, weakest, np.nan)),
        )

    def _find_steps(self, epoch: int, weighted: Floats, weights: Floats) -> bool:
        """Free the points that stepped, the clearest first. False if a blunder was taken out."""
        own = self.epochs[epoch]
        own.steps, own.freed = {}, {}
        all_weighted, all_weights = weighted, weights
        for _ in range(self.count):
            blocks = self._blocks(weights)
            statistics, _, sizes = block_tests(weighted.reshape(self.count, self.d), blocks)
            statistics[[*own.steps, *np.flatnonzero(self.first >= epoch)]] = 0.0
            if (statistic := float(statistics[place := int(statistics.argmax())])) <= self.limit:
                break
            event = Event(int(self.points[place]), statistic, self.limit, sizes[place])
            if self.surveys.has_observations:
                suspect = self.surveys.suspect(epoch, self.points, own.without, weighted, weights)
                if suspect.square > statistic + _CLEARLY and self._take_out(epoch, suspect):
                    return False
                unexplained = float(self.level.chi_square_limit(self.d - 1))
                event = replace(
                    event,
                    could_be_blunder=suspect.square > statistic - unexplained
                    or bool(np.linalg.norm(event.size) > _WRONG_PRISM_METRES),
                    row=suspect.row,
                    bias=suspect.bias,
                )
            own.steps[place] = event
            rows = slice(place * self.d, (place + 1) * self.d)
            weighted, weights = without_block(weighted, weights, rows)
        self._size_steps(epoch, all_weighted, all_weights)
        own.pulls = weighted.reshape(self.count, self.d), self._blocks(weights)
        self._find_drifts(epoch)
        return True

    def _size_steps(self, epoch: int, weighted: Floats, weights: Floats) -> None:
        own = self.epochs[epoch]
        rows = (self.d * np.array(list(own.steps), dtype=int)[:, None] + np.arange(self.d)).ravel()
        sizes = np.linalg.solve(weights[np.ix_(rows, rows)], weighted[rows]).reshape(-1, self.d)
        for (place, event), size in zip(list(own.steps.items()), sizes, strict=True):
            own.steps[place] = replace(event, size=size)
            recent = [
                k
                for k in range(max(epoch - _RESTLESS_EPOCHS, 0), epoch)
                if place in self.epochs[k].steps and self.epochs[k].steps[place].size @ size > 0
            ]
            since = (
                self.years[epoch] - self.years[recent[-1]]
                if recent
                else _ONSET_EPOCHS * self._interval(epoch)
            )
            rate = np.outer(size, size) / since**2 if since > 0 else np.zeros((self.d, self.d))
            own.freed[place] = _FREED * (size @ size) * np.eye(self.d), rate

    def _interval(self, epoch: int) -> float:
        return float(self.years[epoch] - self.years[epoch - 1])

    def _find_drifts(self, epoch: int) -> None:
        """Free the velocity of points whose innovations pass singly, but keep to one side."""
        own = self.epochs[epoch]
        for length in (each for each in _DRIFT_WINDOWS if each < epoch):
            window = self.epochs[epoch + 1 - length : epoch + 1]
            weighted, weights = (
                sum(parts)
                for parts in zip(*(each.pulls for each in window if each.pulls), strict=True)
            )
            statistics, _, sizes = block_tests(weighted, weights)
            statistics[[place for each in window for place in each.steps]] = 0.0
            span = self.years[epoch] - self.years[epoch - length]
            for place in np.flatnonzero(
                (statistics > self.drift_limit) & (self.first <= epoch - length) & (span > 0)
            ).tolist():
                point, size = int(self.points[place]), sizes[place]
                own.steps[place] = Event(
                    point,
                    statistics[place],
                    self.drift_limit,
                    size,
                    could_be_blunder=False,
                    is_drift=True,
                )
                own.freed[place] = (
                    4 * np.outer(size, size),
                    np.outer(size, size) * (length / span) ** 2,
                )

    def _freedom(self, epoch: int) -> Floats:
        """The process noise that lets this epoch's steps through."""
        extra = np.zeros((2 * self.m, 2 * self.m))
        for place, blocks in self.epochs[epoch].freed.items():
            for start, block in zip((place * self.d, self.m + place * self.d), blocks, strict=True):
                extra[start : start + self.d, start : start + self.d] = block
        return extra

    def _take_out(self, epoch: int, suspect: Suspect) -> bool:
        own = self.epochs[epoch]
        with suppress(Unsolvable):
            self.surveys.adjusted(epoch, [*own.without, suspect.row])
            own.without.append(suspect.row)
            size = np.full(self.d, np.nan)
            own.blunders.append(
                Event(
                    suspect.point,
                    suspect.square,
                    self.limit,
                    size,
                    True,
                    True,
                    suspect.row,
                    suspect.bias,
                )
            )
            return True
        return False

    def _undo_excursion(
        self, epoch: int, innovation: Floats, covariance: Floats, R: Floats
    ) -> int | None:
        """The epoch to replay from, if a point has come back from what looked like a step."""
        innovations = innovation.reshape(self.count, self.d)
        waiting = ~np.isnan(innovations[:, 0])
        for earlier in range(epoch - 1, max(epoch - 1 - _RESTLESS_EPOCHS, -1), -1):
            then = self.epochs[earlier]
            for place, event in then.steps.items():
                if not (waiting[place] and event.could_be_blunder):
                    continue
                S = self._blocks(covariance[: self.m, : self.m] + R)[place]
                stayed, back = (
                    v @ np.linalg.solve(S, v)
                    for v in (innovations[place], innovations[place] + event.size)
                )
                if back < min(stayed, max(self.limit, stayed / 10)):
                    then.masked.append(place)
                    then.blunders.append(replace(event, is_blunder=True))
                    return earlier
            waiting &= ~then.seen
        return None
