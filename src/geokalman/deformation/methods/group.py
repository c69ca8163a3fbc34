"""The arrays of one group's filter: set them up, and read results from them."""

import numpy as np
import pandas as pd
from scipy import special

from geokalman.arrays import Floats, Integers
from geokalman.deformation.methods import loop
from geokalman.deformation.methods.likelihood import (
    CORRELATED,
    MEMORY,
    POSITION_NOISE,
    SCALE,
    SMOOTH,
    START_VELOCITY,
    TREND,
    UNSTATED,
    VELOCITY,
    VELOCITY_NOISE,
    WANDER,
    WANDER_RATE,
)
from geokalman.deformation.methods.limits import Tests
from geokalman.deformation.methods.noise import Noise
from geokalman.deformation.methods.onsets import Onsets
from geokalman.deformation.methods.outputs import RELIABILITY_EPOCHS, reliability_rows
from geokalman.deformation.methods.regressors import Regressors
from geokalman.filters.kernels import steps
from geokalman.quality.residuals import step_reliability
from geokalman.quality.significance import Significance

_FULL_WEIGHT = 0.05  # surveys count less only beyond this level of significance
_VAGUE = 1e5  # times a survey's variance


def states_needed(noise: Noise, regressors: Regressors) -> int:
    """By each coordinate of a group."""
    columns = noise.columns(regressors).sum()
    return (
        WANDER + int(noise.values[..., [CORRELATED, SMOOTH]].any(axis=(0, 1)).sum()) + int(columns)
    )


class GroupFilter:
    def __init__(
        self,
        points: Integers,
        coordinates: Floats,
        covariances: Floats,
        years: Floats,
        noise: Noise,
        regressors: Regressors,
        tests: Tests,
    ) -> None:
        """``coordinates`` are (epoch, point, axis), and ``covariances`` each epoch's among them."""
        epochs, self.count, self.d = coordinates.shape
        m, self.states = self.count * self.d, states_needed(noise, regressors)
        n, observed = m * self.states, coordinates.reshape(epochs, m)
        self.points, self.noise, self.surveyed = points, noise, observed
        self.regressors = regressors.select(noise.columns(regressors))
        self.first = np.isnan(observed).argmin(axis=0)  # by coordinate
        self.origin = observed[self.first, np.arange(m)]
        self.first[np.isnan(self.origin)] = epochs
        tuned = noise.values.reshape(m, -1)
        self._scale = np.sqrt(np.outer(tuned[:, SCALE], tuned[:, SCALE]))
        self._unstated = np.diag(tuned[:, UNSTATED])
        start, columns = np.zeros((m, self.states)), self.regressors.columns[:epochs]
        start[:, self.states - columns.shape[1] :] = noise.terms.reshape(m, -1)[
            :, self.regressors.terms
        ]
        first = np.minimum(self.first, epochs - 1)
        surveyed = np.nan_to_num(covariances[first, np.arange(m), np.arange(m)]) * tuned[:, SCALE]
        surveyed = surveyed.reshape(-1, self.d).max(axis=1).repeat(self.d)
        start[:, TREND] = _VAGUE * (surveyed + tuned[:, [CORRELATED, SMOOTH, UNSTATED]].sum(axis=1))
        start[:, VELOCITY] = tuned[:, START_VELOCITY]
        if tuned[:, CORRELATED].any():
            start[:, WANDER] = tuned[:, CORRELATED] + tuned[:, SMOOTH]
        if tuned[:, SMOOTH].any():
            start[:, WANDER_RATE] = 2 * tuned[:, SMOOTH] / tuned[:, MEMORY] ** 2
        cores = (noise.tails.degrees * noise.tails.squared_scale).min(axis=1)
        tails = cores, np.full(self.count, special.chdtri(self.d, _FULL_WEIGHT))
        self.group = loop.Group(
            years[:epochs],
            observed - self.origin,
            covariances * self._scale + self._unstated,
            np.zeros((epochs, self.count, 2, self.d, self.d)),
            columns,
            columns[first],
            tuned,
            start.ravel(),
            self.first.reshape(-1, self.d).min(axis=1),
            np.column_stack(tails),
            *tests,
            np.zeros((epochs, self.count), bool),
        )
        shapes = {"mean": (n,), "covariance": (n, n), "Q": (n, n), "H": (m, n)}
        shapes |= dict.fromkeys(["R", "carried", "weights"], (m, m))
        shapes |= dict.fromkeys(["innovation", "weighted", "widenings"], (m,))
        shapes["scratch"] = (self.d + 2, self.d)
        zeros = {name: np.zeros(shape) for name, shape in shapes.items()}
        self.step = loop.Step(F=np.eye(n), work=steps.workspace(n, m), **zeros)
        by_epoch = (n,), (n, n), (m, n), (m,), (m, m), (m, 2)
        self.history = loop.History(*(np.empty((epochs, *shape)) for shape in by_epoch))
        by_epoch = (m,), (m,), (m,), (self.count, self.d, self.d), ()  # type: ignore[assignment]
        self.foresight = loop.Foresight(*(np.full((epochs, *own), np.nan) for own in by_epoch))
        self.onsets = Onsets.none(self.count, self.d, self.states)
        self.summary = self._blank_summary()

    def _blank_summary(self) -> loop.Summary:
        epochs, own = len(self.group.years), (self.count, self.d)
        return loop.Summary(np.empty((epochs, 4, *own)), np.empty((epochs, 3, *own, self.d)))

    def advance(self, *epochs: int) -> tuple[int, int]:
        arrays = self.group, self.step, self.history, self.onsets, self.foresight, self.summary
        return loop.advance(*arrays, *epochs)

    def observe(self, epoch: int, coordinates: Floats, covariance: Floats) -> None:
        self.group.observed[epoch] = coordinates.ravel() - self.origin
        self.group.noise[epoch] = covariance * self._scale + self._unstated

    def velocity(self, epoch: int, place: int) -> Floats:
        return self.history.means[epoch].reshape(self.count, self.d, -1)[place, :, VELOCITY]

    def smoothed(self) -> loop.Summary:
        summary = self._blank_summary()
        loop.smooth(self.group, self.step, self.history, summary)
        return summary

    def by_point(self, values: Floats) -> Floats:
        return values.reshape(len(values), self.count, self.d)

    def response(self, epoch: int, columns: np.ndarray) -> Floats:
        """(epoch, coordinate): that of these columns, with the coefficients known at an epoch."""
        width, group = len(columns), self.group
        coefficients = self.history.means[epoch].reshape(-1, self.states)[:, self.states - width :]
        coefficients = coefficients * columns
        at_first = (coefficients * group.first_regressors).sum(axis=1)
        return np.asarray(group.regressors @ coefficients.T - at_first)

    def projected(self, epoch: int) -> tuple[Floats, Floats]:
        """Means and variances, (later epoch, coordinate), with known loads and no more surveys."""
        group, tuned, own = self.group, self.group.tuned, np.arange(len(self.origin))
        ahead = (group.years[epoch + 1 :] - group.years[epoch])[:, None]
        design = np.zeros((len(ahead), len(own), self.states))
        design[..., TREND], design[..., VELOCITY] = 1.0, ahead
        fading = np.exp(-(lapse := ahead / tuned[:, MEMORY]))
        if tuned[:, CORRELATED].any():
            design[..., WANDER] = fading
        if tuned[:, SMOOTH].any():
            design[..., WANDER_RATE] = ahead * fading
        design[..., self.states - group.regressors.shape[1] :] = (
            group.regressors[epoch + 1 :, None] - group.first_regressors
        )
        P = self.history.covariances[epoch].reshape(len(own), self.states, len(own), -1)[
            own, :, own
        ]
        variances = (design.swapaxes(0, 1) @ P * design.swapaxes(0, 1)).sum(axis=2).T
        variances += tuned[:, POSITION_NOISE] * ahead + tuned[:, VELOCITY_NOISE] * ahead**3 / 3
        variances += tuned[:, CORRELATED] * (1 - fading**2)
        variances += tuned[:, SMOOTH] * (1 - fading**2 * (1 + 2 * lapse + 2 * lapse**2))
        return (design * self.history.means[epoch].reshape(len(own), -1)).sum(axis=2), variances

    def reliability(self, level: Significance) -> list[pd.DataFrame]:
        """Of the latest epochs, with the state reduced to positions and velocities."""
        group, step, m = self.group, self.step, len(self.origin)
        epochs = np.arange(max(len(group.years) - RELIABILITY_EPOCHS, 1), len(group.years))
        if not epochs.size:
            return []
        parts, velocities = [], np.eye(m * self.states)[VELOCITY :: self.states]
        for epoch in epochs.tolist():
            # Without the freedom, a step shows as the fault of the prediction that it is.
            freed, group.freed[epoch] = group.freed[epoch].copy(), 0.0
            loop.look(group, step, self.history, epoch)
            group.freed[epoch], reduce = freed, np.vstack([step.H, velocities])
            P, Q = (reduce @ each @ reduce.T for each in (step.covariance, step.Q))
            parts.append((step.innovation.copy(), np.eye(m, 2 * m), P - Q, Q, step.R.copy()))
        innovations, H, carried, Q, R = map(np.array, zip(*parts, strict=True))
        found = step_reliability(innovations, H, carried, Q, R, level)
        points = np.tile(self.points, (len(epochs), 1))
        return [reliability_rows(found, epochs, points, np.full(len(epochs), -1), self.d)]
