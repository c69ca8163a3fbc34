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

from geokalman.arrays import Floats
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
from geokalman.deformation.network.datum import Unsolvable
from geokalman.errors import FilterError
from geokalman.quality.significance import Significance
from geokalman.quality.snooping import block_tests, without_block

_FREED, _ACROSS = 100.0, 0.05  # times an event's square
_WRONG_PRISM_METRES = 0.5
_ONSET_EPOCHS, _SHORT_RECORD = 3, 20
_CLEARLY, _NEARLY = 6.0, 4.0  # differences of chi-squares
_SLOW_READINGS = 5


class Track:
    """``alarmed`` holds the epochs and places of steps that an earlier tuning has announced."""

    def __init__(
        self, own: GroupFilter, surveys: Surveys, level: Significance, alarmed: set[tuple[int, int]]
    ) -> None:
        self.own, self.surveys, self.level, self.alarmed = own, surveys, level, alarmed
        self.events: list[Event] = []
        self._seen = np.asarray(np.isfinite(own.by_point(own.surveyed)).any(axis=2))
        self._without: dict[int, list[int]] = {}  # rows of observations, by epoch
        # By place: the latest event, a step that the next survey will judge, a drift on probation.
        self._latest: dict[int, Event] = {}
        self._doubtful: dict[int, Event] = {}
        self._drifting: dict[int, tuple[int, Event]] = {}
        self._next = self._untested = self._unsummed = self._unreported = 0
        for _, place in alarmed:
            self._watch(place)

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
                continue
            self._judge_steps(epoch)
            self._judge_drifts(epoch)
            if self._next == epoch and self._find_steps(epoch):
                self._untested += 1

    def _watch(self, place: int) -> None:
        """Have the filter stop wherever something about this point is due."""
        watched = self.own.group.watched[:, place]
        watched[:] = place in self._doubtful
        watched[[epoch for epoch, where in self.alarmed if where == place]] = True
        if place in self._drifting:
            watched[self._drifting[place][0] :] = True

    def _blocks(self, matrix: Floats) -> Floats:
        (count, d), places = (self.own.count, self.own.d), np.arange(self.own.count)
        return matrix.reshape(count, d, count, d)[places, :, places]

    def _find_steps(self, epoch: int) -> bool:
        """Free the points that stepped, the clearest first. False if a blunder was taken out."""
        own, found, blamed = self.own, dict[int, Event](), None
        weighted, weights = own.step.weighted.copy(), own.step.weights.copy()
        while len(found) < own.count:
            blocks = self._blocks(weights)
            statistics, axes, sizes = block_tests(weighted.reshape(-1, own.d), blocks)
            limits = own.group.limits[np.arange(own.count), 0, axes]
            excess = statistics / limits + [(epoch, at) in self.alarmed for at in range(own.count)]
            excess[[*found, *np.flatnonzero(own.group.first >= epoch)]] = 0.0
            if excess[place := int(excess.argmax())] <= 1:
                break
            point, statistic = int(own.points[place]), float(statistics[place])
            event = Event(epoch, epoch, point, statistic, limits[place], sizes[place])
            could_be_blunder = True
            if self.surveys.has_observations and not blamed:
                without = self._without.setdefault(epoch, [])
                suspect = self.surveys.suspect(epoch, own.points, without, weighted, weights)
                if suspect.square > statistic + _CLEARLY and not suspect.has_rivals:
                    self.events.append(_blunder(event, suspect))
                    if self._take_out(epoch, suspect.row):
                        return False
                    blamed = suspect  # a lone backsight, say, which the epoch cannot do without
                unexplained = float(np.nan_to_num(self.level.chi_square_limit(axes[place] - 1)))
                could_be_blunder = suspect.square > statistic - unexplained or bool(
                    np.linalg.norm(event.size) > _WRONG_PRISM_METRES
                )
                event = replace(event, row=suspect.row, bias=suspect.bias)
            found[place] = replace(
                event, doubt=UNCONFIRMED * could_be_blunder, repeats=bool(blamed)
            )
            rows = slice(place * own.d, (place + 1) * own.d)
            weighted, weights = without_block(weighted, weights, rows)
        self._free_steps(epoch, found)
        return True

    def _take_out(self, epoch: int, row: int) -> bool:
        without = [*self._without[epoch], row]
        with suppress(Unsolvable):
            self.own.observe(epoch, *self.surveys.of(epoch, self.own.points, without))
            self._without[epoch] = without
            return True
        return False

    def _free_steps(self, epoch: int, found: dict[int, Event]) -> None:
        own, years = self.own, self.own.group.years
        rows = (own.d * np.array(list(found), dtype=int)[:, None] + np.arange(own.d)).ravel()
        # Together, so that one step does not distort the size of another.
        spread = np.linalg.pinv(own.step.weights[np.ix_(rows, rows)], hermitian=True)
        sizes = (spread @ own.step.weighted[rows]).reshape(-1, own.d)
        for (place, event), size in zip(found.items(), sizes, strict=True):
            latest, earlier = self._latest.get(place), np.flatnonzero(self._seen[:epoch, place])
            interval = years[epoch] - years[earlier[-1]]
            since = _creep_time(interval, len(earlier))
            if latest and epoch - latest.epoch <= RESTLESS_EPOCHS and latest.size @ size > 0:
                since = years[epoch] - years[latest.epoch]
            self._free(place, replace(event, size=size), size, size / since if since else 0 * size)
            if event.doubt:
                self._doubtful[place] = self._latest[place]
                self._watch(place)
            # Since the point was last seen; not since its prediction, which a long gap makes wild.
            crept = own.velocity(earlier[-1], place) * interval * (size != 0)
            doubt = ONE_SURVEY_BEFORE if event.doubt and len(earlier) == 1 else event.doubt
            if not event.repeats:
                self.events.append(replace(event, size=size + crept, doubt=doubt))

    def _free(self, place: int, event: Event, step: Floats, rate: Floats) -> None:
        freed = self.own.group.freed[event.onset, place]
        freed[TREND] += _FREED * (step @ step) * np.eye(self.own.d)
        # Across as well, since the direction is known only roughly.
        freed[VELOCITY] += np.outer(rate, rate) + _ACROSS * (rate @ rate) * np.eye(self.own.d)
        self._latest[place] = event
        self._go_back(place, event.onset)

    def _go_back(self, place: int, epoch: int) -> None:
        self.own.onsets.forget(place)
        self._next = min(self._next, epoch)

    def _judge_steps(self, epoch: int) -> None:
        """Do without each survey from which a point has now returned."""
        own = self.own
        innovations = own.step.innovation.reshape(-1, own.d)
        spreads = self._blocks(own.step.carried + own.step.R)
        for place in [each for each in self._doubtful if self._seen[epoch, each]]:
            event, axes = self._doubtful.pop(place), ~np.isnan(innovations[place])
            self._watch(place)
            S, innovation = spreads[place][np.ix_(axes, axes)], innovations[place, axes]
            stayed, back = (
                v @ np.linalg.solve(S, v) for v in (innovation, innovation + event.size[axes])
            )
            if is_back := back < min(stayed, max(event.limit, stayed / 10)):
                own.group.observed[event.onset, place * own.d : (place + 1) * own.d] = np.nan
                own.group.freed[event.onset, place] = 0.0
                del self._latest[place]
                self._go_back(place, event.onset)
            # A step that was put down to a blunder is news if it stays, and any other if it goes.
            if is_back != event.repeats:
                told = replace(event, epoch=epoch, doubt=0, repeats=False)
                self.events.append(replace(told, is_blunder=is_back, withdraws=is_back))

    def _judge_drifts(self, epoch: int) -> None:
        """A drift that has stopped was a slow step, and the velocity from before it holds again."""
        for place, (due, event) in list(self._drifting.items()):
            if due > epoch:
                continue
            change = self.own.velocity(epoch - 1, place) - self.own.velocity(event.onset - 1, place)
            self._drifting[place] = 2 * epoch - event.onset, event
            if np.linalg.norm(change) < abs(event.rate) / 4:
                freed = self.own.group.freed[event.onset : event.epoch + 1, place]
                freed[0] = 0.0
                freed[:, TREND] += np.outer(event.size, event.size) / len(freed)
                del self._drifting[place]
                self._go_back(place, event.onset)
            self._watch(place)

    def _adapt_to_gradual(self, epoch: int) -> None:
        own, onsets, years = self.own, self.own.onsets, self.own.group.years
        axes = (~np.isnan(own.step.innovation)).reshape(-1, own.d).sum(axis=1)
        is_drift = np.arange(len(onsets.epochs)) >= STEP_ONSETS
        limits = own.group.limits[np.arange(own.count), 1 + is_drift[:, None], axes]
        excess = (onsets.statistics / limits).max(axis=0)
        # A large event drags the others' statistics along.
        for place in np.flatnonzero(excess > max(1.0, excess.max() / 2)).tolist():
            statistics = onsets.statistics[:, place]
            failed = int((statistics / limits[:, place]).argmax())
            # A step that took long to show is more likely a drift, if that fits nearly as well.
            is_slow = onsets.readings[statistics.argmax(), place] >= _SLOW_READINGS
            best = int((statistics + _NEARLY * is_slow * is_drift).argmax())
            onset, spread = int(onsets.epochs[best]), np.linalg.pinv(onsets.weights[best, place])
            size, span = spread @ onsets.pulls[best, place], years[epoch] - years[onset - 1]
            test = statistics[failed], limits[failed, place]
            event = Event(epoch, onset, int(own.points[place]), *test, size)
            event = replace(event, sigmas=np.sqrt(np.diagonal(spread)) + (size == 0))
            if is_drift[best]:
                along = size / np.linalg.norm(size) if own.d > 1 else np.ones(1)
                rate, sigma = float(size @ along), float(np.sqrt(along @ spread @ along))
                event = replace(event, size=size * span, is_drift=True, rate=rate, rate_sigma=sigma)
                self._free(place, event, 0.05 * event.size, 2 * size)
                self._drifting[place] = epoch + max(epoch - onset, _SLOW_READINGS), event
                self._watch(place)
            else:
                since = _creep_time(span, int(self._seen[:onset, place].sum()))
                self._free(place, event, size, size / since if since else 0 * size)
            self.events.append(event)


def _blunder(step: Event, suspect: Suspect) -> Event:
    return replace(
        step,
        point=suspect.point,
        statistic=suspect.square,
        size=np.nan * step.size,
        is_blunder=True,
        row=suspect.row,
        bias=suspect.bias,
    )


def _creep_time(interval: float, surveys: int) -> float:
    """A step may be the start of a creep that takes about so long for as much. A velocity that a
    long record has settled is not given up for one step, though.
    """
    return float(_ONSET_EPOCHS * interval * max(surveys / _SHORT_RECORD, 1.0) ** 2)
