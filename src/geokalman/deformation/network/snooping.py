"""Find an epoch's blunders, its scale, and the fixed points that are not where they are listed.

Suspects are set aside one by one, so that they cannot mask each other, and then let back in unless
they stand out. Where the residuals show that the stated sigmas are too small, standing out is
judged by the real scatter: else a third of a sound epoch could be thrown away. A suspect that has
rivals goes back in too, for taking out the wrong one would do more harm than the blunder.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geokalman.arrays import Flags, Floats
from geokalman.deformation.network.adjustment import Adjustment
from geokalman.deformation.network.datum import Frame, Unsolvable
from geokalman.deformation.network.geometry import (
    Sightings,
    in_metres,
    misclosures,
    predict_observations,
)
from geokalman.deformation.network.references import (
    TWO_SURVEYS,
    PointTest,
    excess_variance,
    reference_tests,
)
from geokalman.deformation.network.rivals import TIE, rivals_of
from geokalman.deformation.network.settings import ModelSettings
from geokalman.quality.significance import Significance

_FRUITLESS_SUSPECTS = 4
_GROSS_METRES, _GROSS_FACTOR = 0.5, 20.0
_CLEAR_SCALE = 4.5  # sigmas; chance gives that once in 150,000 epochs
_LARGEST_SCALE = 1e-3  # neither the weather nor a map projection makes more


@dataclass(frozen=True)
class Blunder:
    index: int  # among the epoch's sightings
    statistic: float
    limit: float
    rivals: tuple[int, ...] = ()  # others that would explain the residuals as well


@dataclass(frozen=True)
class Hindsight:
    """What is known apart from this epoch's observations."""

    listed: Flags  # (points, d): the start is at least roughly right
    surveyed: Flags  # the start is as good as a survey
    blamed: Collection[int]  # the points at which the epoch before failed


@dataclass(frozen=True)
class Cleaned:
    adjustment: Adjustment
    blunders: list[Blunder]  # those that the adjustment has ``used`` are only flagged
    point_tests: list[PointTest]
    level: Significance
    sound_fit: tuple[float, int]  # the squares and their degrees of freedom, without any blunder


def clean(
    sightings: Sightings,
    frame: Frame,
    settings: ModelSettings,
    hindsight: Hindsight,
    kept_within: Floats,
    seeks_scale: bool,
) -> Cleaned:
    """Blunders that miss the start by up to ``kept_within`` metres are flagged but kept. Unless
    that is all 0, so are the fixed points that have moved.
    """
    level = settings.level(len(sightings))
    surprise, gross = _against_the_start(sightings, frame)
    suspects = np.flatnonzero(gross).tolist()
    try:
        current = _without(sightings, frame, suspects)
    except Unsolvable:
        suspects, current = [], Adjustment(sightings, frame)
    moved: list[PointTest] = []
    fruitless, masked = 0, set[int]()
    tests = reference_tests(current, settings)
    while fruitless < _FRUITLESS_SUSPECTS and current.degrees_of_freedom:
        squares = np.nan_to_num(current.w**2) * current.used
        # Of two that the geometry cannot tell apart, suspect the one that has changed.
        largest = float(squares.max())
        worst = int(np.argmax(np.where(squares > max(largest - TIE, 0), surprise, -1)))
        if seeks_scale and not current.frame.has_scale and _has_scale(current, largest, tests):
            current = _without(sightings, replace(current.frame, has_scale=True), suspects)
        elif found := _moved_reference(
            current, tests, suspects, largest, settings, hindsight.blamed
        ):
            moved.append(found[0])
            current = found[1]
        elif largest > level.w_limit**2 and (after := _try_without(current, [*suspects, worst])):
            suspects.append(worst)
            current = after
            statistic, limit = _statistic(current, worst, level)
            fruitless = 0 if statistic > limit else fruitless + 1
            masked.update([worst] * bool(fruitless))
        else:
            break
        tests = reference_tests(current, settings)
    while cleared := [i for i in suspects if not _stands_out(current, i, level, i in masked)]:
        suspects.remove(cleared[-1])
        current = _without(sightings, current.frame, suspects)
        tests = reference_tests(current, settings)
    blunders = [_blunder(current, index, level, surprise, gross, hindsight) for index in suspects]
    fit = float(current.squares.sum()), current.degrees_of_freedom
    final = _with_the_kept(current, frame, blunders, surprise, kept_within)
    return Cleaned(final, blunders, [*moved, *tests], level, fit)


def _with_the_kept(
    current: Adjustment,
    frame: Frame,
    blunders: list[Blunder],
    surprise: Floats,
    kept_within: Floats,
) -> Adjustment:
    misses = np.fmin(np.abs(current.residuals), surprise * current.sightings.sigma)
    is_kept = in_metres(current.sightings, misses, current.lengths) < kept_within
    out = [each.index for each in blunders if not (each.rivals or is_kept[each.index])]
    fixed = frame.fixed if kept_within.any() else current.frame.fixed
    if len(out) == len(blunders) and (fixed == current.frame.fixed).all():
        return current
    with suppress(Unsolvable):  # a gross one may wreck the iteration
        return _without(current.sightings, replace(current.frame, fixed=fixed), out)
    return current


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


def _blunder(
    current: Adjustment,
    index: int,
    level: Significance,
    surprise: Floats,
    gross: Flags,
    hindsight: Hindsight,
) -> Blunder:
    """A rival is cleared if it reads as it did before, while the suspect clearly does not: else
    a point would have had to move by just what hides the rival's error.
    """
    statistic, limit = _statistic(current, index, level)
    w, (others, correlations) = float(current.w[index]), current.tests_with(index)
    scatter = abs(w) / statistic
    rivals = rivals_of(w / scatter, others / scatter, correlations, limit)
    comparable = current.sightings.within(hindsight.listed if gross[index] else hindsight.surveyed)
    if comparable[index]:
        lead = (surprise[index] ** 2 - surprise**2) / (TWO_SURVEYS * scatter**2)
        rivals &= ~(comparable & (lead > TIE) & (surprise < surprise[index] / 2))
    return Blunder(index, statistic, limit, tuple(np.flatnonzero(rivals).tolist()))


def _has_scale(current: Adjustment, largest: float, tests: list[PointTest]) -> bool:
    """Whether a scale is clear, and explains more than one blunder or one moved point would."""
    scale, sigma = current.scale_test()
    gain = (scale / sigma) ** 2
    if not (gain > _CLEAR_SCALE**2 and abs(scale) < _LARGEST_SCALE):
        return False
    factor = excess_variance(current.squares.sum() - gain, current.degrees_of_freedom - 1)
    by_point = max((test.gain - 2 * test.degrees_of_freedom for test in tests), default=0.0)
    return gain > max(factor * _CLEAR_SCALE**2, largest + factor * TIE, by_point)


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


def _moved_reference(
    current: Adjustment,
    tests: list[PointTest],
    suspects: list[int],
    largest: float,
    settings: ModelSettings,
    blamed: Collection[int],
) -> tuple[PointTest, Adjustment] | None:
    """A fixed point that explains more than the ``largest`` w^2, and the adjustment with it freed.

    One that was ``blamed`` in the epoch before need only explain as much: blunders do not repeat.
    """
    found = []
    best = max(tests, key=lambda test: test.excess, default=None)
    if best is None or best.excess <= 0:
        return None
    blunder_excess = max(largest - settings.level(len(current.sightings)).w_limit ** 2, 0.0)
    for test in (each for each in tests if each.gain > best.gain - TWO_SURVEYS * TIE):
        explains_more = test.gain - best.limit > blunder_excess and test.gain > largest + 1
        if explains_more or (test.point in blamed and test.gain > best.limit):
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
