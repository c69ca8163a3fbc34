"""Follow a group of points, and decide what each failed test means.

A point that fails at once has stepped, unless one observation explains the epoch better. If at its
next epoch the point is back, and one observation could have caused the excursion, that was a
blunder. Smaller steps and drifts show only over several epochs. In each case the filter goes back
to the onset, frees the point's trend or does without the survey, and comes forward again. What it
reported for earlier epochs stays, so no filtered value depends on a later one.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.deformation.methods import loop
from geokalman.deformation.methods.events import (
    ONE_SURVEY_BEFORE,
    RESTLESS_EPOCHS,
    UNCONFIRMED,
    Event,
)
from geokalman.deformation.methods.group import GroupFilter
from geokalman.deformation.methods.likelihood import TREND, VELOCITY
from geokalman.deformation.methods.onsets import STEP_ONSETS
from geokalman.deformation.methods.surveys import Surveys, Suspect
from geokalman.deformation.network.adjustment import Unsolvable
from geokalman.errors import FilterError
from geokalman.quality.significance import Significance
from geokalman.quality.snooping import block_tests

_FREED = 100.0  # times an event's square
_WRONG_PRISM_METRES = 0.5
_ONSET_EPOCHS = 3  # a first step may be a creep that began about so long ago
_CLEARLY = 6.0  # a difference of chi-squares


class Track:
    """``alarmed`` holds the epochs and places of steps that an earlier tuning has announced."""

    def __init__(
        self, own: GroupFilter, surveys: Surveys, level: Significance, alarmed: set[tuple[int, int]]
    ) -> None:
        self.own, self.surveys, self.level, self.alarmed = own, surveys, level, alarmed
        self.events: list[Event] = []
        self._seen = ~np.isnan(own.group.observed).reshape(-1, own.count, own.d).all(axis=2)
        self._without: dict[int, list[int]] = {}  # rows of observations, by epoch
        self._doubtful: dict[int, Event] = {}  # by place
        self._latest: dict[int, Event] = {}
        self._next = self._untested = self._unsummed = self._unreported = 0
        for epoch, place in alarmed:
            own.group.watched[epoch, place] = True

    def run(self, stop: int) -> None:
        """Filter on to just before this epoch."""
        while True:
            epoch, reason = self.own.advance(
                self._next, stop, self._untested, self._unsummed, self._unreported
            )
            self._next = self._unreported = epoch
            if reason == loop.SINGULAR:
                raise FilterError(epoch, "the coordinates' covariance is not positive definite")
            self._untested = self._unsummed = epoch + (reason == loop.GRADUAL)
            if reason == loop.FINISHED:
                return
            if reason == loop.GRADUAL:
                self._adapt_to_gradual(epoch)
            elif not self._undo_excursions(epoch) and self._find_steps(epoch):
                self._untested += 1

    def _blocks(self, matrix: Floats) -> Floats:
        (count, d), places = (self.own.count, self.own.d), np.arange(self.own.count)
        return matrix.reshape(count, d, count, d)[places, :, places]

    def _find_steps(self, epoch: int) -> bool:
        """Free the points that stepped, the clearest first. False if a blunder was taken out."""
        own, found = self.own, dict[int, Event]()
        weighted, weights = own.step.weighted.copy(), own.step.weights.copy()
        while len(found) < own.count:
            statistics, axes, sizes = block_tests(
                weighted.reshape(-1, own.d), self._blocks(weights)
            )
            limits = own.group.limits[np.arange(own.count), 0, axes]
            excess = statistics / limits + [(epoch, at) in self.alarmed for at in range(own.count)]
            excess[[*found, *np.flatnonzero(own.group.first >= epoch)]] = 0.0
            if excess[place := int(excess.argmax())] <= 1:
                break
            point, statistic = int(own.points[place]), float(statistics[place])
            event = Event(epoch, epoch, point, statistic, limits[place], sizes[place])
            could_be_blunder = True
            if self.surveys.has_observations:
                without = self._without.setdefault(epoch, [])
                suspect = self.surveys.suspect(epoch, own.points, without, weighted, weights)
                if suspect.square > statistic + _CLEARLY and self._take_out(event, suspect):
                    return False
                unexplained = np.nan_to_num(self.level.chi_square_limit(axes[place] - 1))
                could_be_blunder = suspect.square > statistic - unexplained or bool(
                    np.linalg.norm(event.size) > _WRONG_PRISM_METRES
                )
                event = replace(event, row=suspect.row, bias=suspect.bias)
            found[place] = replace(event, doubt=UNCONFIRMED * could_be_blunder)
            rows = slice(place * own.d, (place + 1) * own.d)
            through = weights[:, rows] @ np.linalg.pinv(weights[rows, rows], hermitian=True)
            weighted, weights = (
                weighted - through @ weighted[rows],
                weights - through @ weights[rows],
            )
        self._free_steps(epoch, found)
        return True

    def _free_steps(self, epoch: int, found: dict[int, Event]) -> None:
        own, years = self.own, self.own.group.years
        rows = (own.d * np.array(list(found), dtype=int)[:, None] + np.arange(own.d)).ravel()
        # Together, so that one step does not distort the size of another.
        spread = np.linalg.pinv(own.step.weights[np.ix_(rows, rows)], hermitian=True)
        sizes = (spread @ own.step.weighted[rows]).reshape(-1, own.d)
        for (place, event), size in zip(found.items(), sizes, strict=True):
            latest, earlier = self._latest.get(place), np.flatnonzero(self._seen[:epoch, place])
            since = _ONSET_EPOCHS * (years[epoch] - years[earlier[-1]])
            if latest and epoch - latest.epoch <= RESTLESS_EPOCHS and latest.size @ size > 0:
                since = years[epoch] - years[latest.epoch]
            self._free(place, epoch, size, size / since if since > 0 else 0 * size)
            self._latest[place] = event = replace(event, size=size)
            if event.doubt:
                self._doubtful[place] = event
                own.group.watched[epoch + 1 :, place] = True
            # Since the point was last seen; not since its prediction, which a long gap makes wild.
            crept = own.velocity(earlier[-1], place) * (years[epoch] - years[earlier[-1]])
            doubt = ONE_SURVEY_BEFORE if event.doubt and len(earlier) == 1 else event.doubt
            self.events.append(replace(event, size=size + crept * (size != 0), doubt=doubt))

    def _free(self, place: int, onset: int, step: Floats, rate: Floats) -> None:
        freed = self.own.group.freed[onset, place]
        freed[TREND] += _FREED * (step @ step) * np.eye(self.own.d)
        freed[VELOCITY] += np.outer(rate, rate)
        self.own.onsets.forget(place)

    def _take_out(self, event: Event, suspect: Suspect) -> bool:
        without = self._without[event.epoch]
        with suppress(Unsolvable):
            if not getattr(suspect, "has_rivals", False):
                self.surveys.adjusted(event.epoch, [*without, suspect.row])
                without.append(suspect.row)
                self.own.observe(
                    event.epoch, *self.surveys.of(event.epoch, self.own.points, without)
                )
                blamed = {"point": suspect.point, "row": suspect.row, "bias": suspect.bias}
                blunder = replace(event, statistic=suspect.square, size=np.nan * event.size)
                self.events.append(replace(blunder, is_blunder=True, **blamed))  # type: ignore[arg-type]
                return True
        return False

    def _undo_excursions(self, epoch: int) -> bool:
        """Go back and do without each survey from which a point has now returned."""
        own = self.own
        innovations = own.step.innovation.reshape(-1, own.d)
        spreads = self._blocks(own.step.carried + own.step.R)
        for place in [each for each in self._doubtful if self._seen[epoch, each]]:
            event, axes = self._doubtful.pop(place), ~np.isnan(innovations[place])
            own.group.watched[epoch:, place] = False
            for later, where in self.alarmed:
                own.group.watched[later, where] = True
            S, innovation = spreads[place][np.ix_(axes, axes)], innovations[place, axes]
            stayed, back = (
                v @ np.linalg.solve(S, v) for v in (innovation, innovation + event.size[axes])
            )
            if back < min(stayed, max(event.limit, stayed / 10)):
                own.group.observed[event.onset, place * own.d : (place + 1) * own.d] = np.nan
                own.group.freed[event.onset, place] = 0.0
                own.onsets.forget(place)
                self._latest.pop(place, None)
                self.events.append(
                    replace(event, epoch=epoch, is_blunder=True, withdraws=True, doubt=0)
                )
                self._next = min(self._next, event.onset)
        return self._next < epoch

    def _adapt_to_gradual(self, epoch: int) -> None:
        own, onsets, years = self.own, self.own.onsets, self.own.group.years
        axes = (~np.isnan(own.step.innovation)).reshape(-1, own.d).sum(axis=1)
        tests = np.where(np.arange(len(onsets.epochs)) < STEP_ONSETS, 1, 2)
        limits = own.group.limits[np.arange(own.count), tests[:, None], axes]
        excess = (onsets.statistics / limits).max(axis=0)
        # A large event drags the others' statistics along.
        for place in np.flatnonzero(excess > max(1.0, excess.max() / 2)).tolist():
            best = int(onsets.statistics[:, place].argmax())
            onset, spread = int(onsets.epochs[best]), np.linalg.pinv(onsets.weights[best, place])
            size, span = spread @ onsets.pulls[best, place], years[epoch] - years[onset - 1]
            statistic, limit = onsets.statistics[best, place], limits[best, place]
            event = Event(
                epoch, onset, int(own.points[place]), statistic, min(limit, statistic), size
            )
            if best < STEP_ONSETS:
                self._free(place, onset, size, size / max(_ONSET_EPOCHS * span, 1e-9))
            else:
                along = size / np.linalg.norm(size) if own.d > 1 else np.ones(1)
                rate, sigma = float(size @ along), float(np.sqrt(along @ spread @ along))
                event = replace(event, size=size * span, is_drift=True, rate=rate, rate_sigma=sigma)
                self._free(place, onset, 0.05 * event.size, 2 * size)
            self._latest[place] = event
            self.events.append(event)
            self._next = min(self._next, onset)
