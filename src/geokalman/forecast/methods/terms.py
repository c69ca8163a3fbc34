"""What an error, or its size, may depend on beside the predictors. Arrays end in their columns."""

import numpy as np

from geokalman.arrays import Floats
from geokalman.forecast.methods.problem import Problem

_YEAR = np.timedelta64(round(365.2425 * 86400), "s")
_SOLSTICE = np.datetime64("2000-12-21")


def by_station(problem: Problem, columns: Floats) -> Floats:
    """(time, column) as (time, station, column)."""
    return np.broadcast_to(columns[:, None], (*problem.errors.shape, columns.shape[1]))


def season(problem: Problem, harmonics: int = 2) -> Floats:
    """None unless training spans a year: part of a cycle cannot be told from a drift."""
    phase = 2 * np.pi * ((problem.timeline.times - _SOLSTICE) / _YEAR)
    return by_station(problem, _waves(phase, harmonics * problem.spans_a_year))


def hour_of_day(problem: Problem) -> Floats:
    """Enough columns to tell the training's times of day apart, each with a mean of 0 there."""
    if len(known := problem.hours) < 2:
        return np.empty((*problem.errors.shape, 0))
    phases = (2 * np.pi * (hours - known[0]) / 24 for hours in (problem.timeline.hours, known))
    columns, trained = (_waves(phase, 1 + (len(known) > 3)) for phase in phases)
    varies = np.flatnonzero(trained.std(axis=0) > 0.01)[: len(known) - 1]
    columns = (columns - trained.mean(axis=0))[:, varies] / trained.std(axis=0)[varies]
    return by_station(problem, np.clip(columns, -2, 2))


def bends(columns: Floats) -> Floats:
    """A curve for each standardised column, which is a square near 0 and straight far out."""
    return 2 * np.sqrt(1 + columns**2) - 2.7


def products(first: Floats, second: Floats) -> Floats:
    return (first[..., :, None] * second[..., None, :]).reshape(*first.shape[:2], -1)


def pairs(columns: Floats) -> Floats:
    """The product of every two columns, cut short so that a rare day is no wild extrapolation."""
    first, second = np.triu_indices(columns.shape[2], 1)
    return np.clip(columns[..., first] * columns[..., second], -4, 4)


def _waves(phase: Floats, harmonics: int) -> Floats:
    waves = [wave(n * phase) for n in range(1, harmonics + 1) for wave in (np.cos, np.sin)]
    return np.reshape(waves, (-1, len(phase))).T
