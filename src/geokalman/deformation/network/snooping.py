"""Find an epoch's blunders, and the fixed points that are not where they are listed.

Suspects are set aside one by one, so that they cannot mask each other, and then let back in unless
they stand out. Where the residuals show that the stated sigmas are too small, standing out is
judged by the real scatter: else a third of a sound epoch could be thrown away.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geokalman.arrays import Flags, Floats
from geokalman.deformation.network.adjustment import Adjustment, Frame, Unsolvable
from geokalman.deformation.network.geometry import (
    Sightings,
    in_metres,
    misclosures,
    predict_observations,
)
from geokalman.deformation.network.settings import ModelSettings
from geokalman.quality.significance import Significance
from geokalman.quality.snooping import block_tests

_SIGMAS_TOO_SMALL = Significance(0.01)
_FRUITLESS_SUSPECTS = 4

# Listed coordinates come from an earlier survey, taken to be as uncertain as this one.
_TWO_SURVEYS = 2.0

_TIE = 6.0  # w^2 this close cannot tell two observations apart
_GROSS_METRES, _GROSS_FACTOR = 0.5, 20.0


@dataclass(frozen=True)
class Blunder:
    index: int  # among the epoch's sightings
    statistic: float
    limit: float


@dataclass(frozen=True)
class PointTest:
    """Whether a reference or datum point stayed put. Without degrees of freedom nothing checks
    it.
    """

    point: int
    statistic: float
    limit: float
    degrees_of_freedom: int
    shift: Floats
    gain: float = 0.0  # what setting it free takes off the sum of squares
    has_rivals: bool = False  # another point's moving would look the same

    @property
    def excess(self) -> float:
        return self.statistic - self.limit if self.degrees_of_freedom else -np.inf


@dataclass(frozen=True)
class Cleaned:
    adjustment: Adjustment
    blunders: list[Blunder]
    point_tests: list[PointTest]
    level: Significance


def excess_variance(squares: float, degrees: float) -> float:
    """The variance factor if it is significantly above 1, and else 1."""
    if degrees >= 1 and squares > _SIGMAS_TOO_SMALL.chi_square_limit(degrees):
        return squares / degrees
    return 1.0


def clean(
    sightings: Sightings, frame: Frame, settings: ModelSettings, blamed: Collection[int] = ()
) -> Cleaned:
    level = settings.level(len(sightings))
    if not settings.snooping:
        adjustment = Adjustment(sightings, frame)
        return Cleaned(adjustment, [], _reference_tests(adjustment, settings), level)
    surprise, gross = _against_the_start(sightings, frame)
    suspects = np.flatnonzero(gross).tolist()
    try:
        current = _without(sightings, frame, suspects)
    except Unsolvable:
        suspects, current = [], Adjustment(sightings, frame)
    moved: list[PointTest] = []
    fruitless, masked = 0, set[int]()
    while fruitless < _FRUITLESS_SUSPECTS and current.degrees_of_freedom:
        squares = np.nan_to_num(current.w**2) * current.used
        # Of two that the geometry cannot tell apart, blame the one that has changed.
        worst = int(
            np.argmax(np.where(squares > squares.max() - _TIE, surprise, -1) * (squares > 0))
        )
        excess = squares.max() - level.w_limit**2
        if found := _moved_reference(current, suspects, max(excess, 0.0), settings, blamed):
            moved.append(found[0])
            current = found[1]
        elif excess > 0 and (after := _try_without(current, [*suspects, worst])):
            suspects.append(worst)
            current = after
            statistic, limit = _statistic(current, worst, level)
            fruitless = 0 if statistic > limit else fruitless + 1
            masked.update([worst] * bool(fruitless))
        else:
            break
    while cleared := [i for i in suspects if not _stands_out(current, i, level, i in masked)]:
        suspects.remove(cleared[-1])
        current = _without(sightings, current.frame, suspects)
    blunders = [Blunder(index, *_statistic(current, index, level)) for index in suspects]
    return Cleaned(current, blunders, [*moved, *_reference_tests(current, settings)], level)


def _without(sightings: Sightings, frame: Frame, suspects: list[int]) -> Adjustment:
    return Adjustment(sightings, frame, ~np.isin(np.arange(len(sightings)), suspects))


def _try_without(current: Adjustment, suspects: list[int]) -> Adjustment | None:
    with suppress(Unsolvable):
        return _without(current.sightings, current.frame, suspects)
    return None


def _against_the_start(sightings: Sightings, frame: Frame) -> tuple[Floats, Flags]:
    """Each misclosure in sigmas; and those so gross, as from a wrong prism, that they would wreck
    the iteration, while the target's other observations agree with the start.
    """
    predicted, _, lengths = predict_observations(sightings, frame.start, frame.earth)
    misfit = np.nan_to_num(np.abs(misclosures(sightings, predicted, ~np.isnan(predicted))[0]))
    metres = np.nan_to_num(in_metres(sightings, misfit, lengths))
    gross = metres > max(_GROSS_METRES, _GROSS_FACTOR * np.quantile(metres, 0.75))
    sound = np.bincount(sightings.target[~gross], minlength=len(frame.start))
    return misfit / sightings.sigma, gross & (sound >= frame.start.shape[1])[sightings.target]


def _statistic(adjustment: Adjustment, index: int, level: Significance) -> tuple[float, float]:
    """|w| and its limit for an observation that was left out; or Student's t and its limit."""
    w = abs(float(adjustment.w[index]))
    alike = adjustment.used & (adjustment.sightings.kind == adjustment.sightings.kind[index])
    for group in (alike, adjustment.used):
        degrees = float(adjustment.redundancy[group].sum())
        if (factor := excess_variance(float(adjustment.squares[group].sum()), degrees)) > 1:
            return w / np.sqrt(factor), float(-special.stdtrit(degrees, level.alpha / 2))
        if degrees >= 10:
            break
    return w, level.w_limit


def _stands_out(adjustment: Adjustment, index: int, level: Significance, was_masked: bool) -> bool:
    """Trimming a long-tailed scatter makes its next value look large, so one that stands out only
    after others have gone, and only against the scatter, must do so by twice the limit.
    """
    statistic, limit = _statistic(adjustment, index, level)
    return statistic > limit * (2 if was_masked and limit > level.w_limit else 1)


def _reference_tests(adjustment: Adjustment, settings: ModelSettings) -> list[PointTest]:
    """Each against the scatter that would remain if that point were set free."""
    points = np.flatnonzero(adjustment.frame.fixed & adjustment.seen)
    if not len(points):
        return []
    level, total = settings.level(len(points)), float(adjustment.squares.sum())
    tests = []
    for point, statistic, rank, shift in zip(
        points, *block_tests(*adjustment.pulls_on(points)), strict=True
    ):
        gain = float(statistic)
        rest, limit = adjustment.degrees_of_freedom - rank, float(level.chi_square_limit(rank))
        if rank and (factor := excess_variance(total - statistic, rest)) > 1:
            statistic, limit = statistic / factor, rank * special.fdtri(rank, rest, 1 - level.alpha)
        tests.append(
            PointTest(
                int(point), float(statistic) / _TWO_SURVEYS, float(limit), int(rank), shift, gain
            )
        )
    return tests


def _moved_reference(
    current: Adjustment,
    suspects: list[int],
    blunder_excess: float,
    settings: ModelSettings,
    blamed: Collection[int],
) -> tuple[PointTest, Adjustment] | None:
    """The fixed point that explains more than any one blunder, and the adjustment with it freed.

    One that was ``blamed`` in the epoch before need only explain as much: blunders do not repeat.
    """
    tests, found = _reference_tests(current, settings), []
    best = max(tests, key=lambda test: test.excess, default=None)
    if best is None or best.excess <= 0:
        return None
    for test in (each for each in tests if each.gain > best.gain - _TWO_SURVEYS * _TIE):
        if test.gain - best.limit > (0.0 if test.point in blamed else blunder_excess):
            with suppress(Unsolvable):
                freed = _without(current.sightings, current.frame.releasing(test.point), suspects)
                failed = replace(test, statistic=best.statistic, limit=best.limit)
                found += [(failed, freed)] * bool(freed.seen[test.point])
    if not found:
        return None
    # Of those that the geometry cannot tell apart, blame the one that leaves the rest in place.
    loose, start = ~current.frame.fixed, current.frame.start
    test, freed = min(found, key=lambda pair: np.nansum(np.abs(pair[1].coordinates - start)[loose]))
    return replace(test, has_rivals=len(found) > 1), freed
