"""Orbits by Runge-Kutta formulas with a fixed step. A state is a position and a velocity."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853, RK45

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.harmonics.cunningham import Attraction, inertial_acceleration, new_scratch
from geokalman.harmonics.field import GravityField

# Dormand and Prince's formulas, each with the longest step that it is given by default.
FORMULAS = {"rk8": (DOP853, 30.0), "rk45": (RK45, 2.5)}


class _Formula(NamedTuple):
    stages: Floats  # the last row gives the step's end
    nodes: Floats
    seconds: float
    repeats: int


def _formula(name: str, seconds: float, longest: float | None) -> _Formula:
    table, usual = FORMULAS[name]
    stages, repeats = (
        np.zeros((table.n_stages + 1, table.n_stages)),
        max(int(np.ceil(abs(seconds) / (longest or usual) - 1e-9)), 1),
    )
    stages[:-1, : table.A.shape[1]], stages[-1] = table.A, table.B
    return _Formula(stages, np.array(table.C), seconds / repeats, repeats)


def propagate(
    field: GravityField,
    state: Floats,
    step: float,
    count: int,
    formula: str = "rk8",
    longest: float | None = None,
) -> Floats:
    """(count, 6) inertial states, ``step`` seconds apart from time 0."""
    states = np.tile(np.asarray(state, float), (count, 1))
    _advance(
        field.attraction,
        _formula(formula, step, longest),
        step * np.arange(count - 1.0),
        states[:-1],
        states[1:],
    )
    return states


def one_step_on(field: GravityField, times: Floats, states: Floats, step: float) -> Floats:
    """Where each of these states is a step later."""
    ends = np.empty(states.shape)
    _advance(
        field.attraction,
        _formula("rk8", step, None),
        np.array(times, float),
        np.array(states, order="C"),
        ends,
    )
    return ends


@kernel
def _advance(
    field: Attraction, formula: _Formula, times: Floats, starts: Floats, ends: Floats
) -> None:
    """If ``ends`` overlaps ``starts``, each end is the next start."""
    slopes, trial, scratch = np.empty((len(formula.nodes), 6)), np.empty(6), new_scratch(field)
    for i in range(len(times)):
        for repeat in range(formula.repeats):
            _step(
                field,
                formula,
                times[i] + repeat * formula.seconds,
                ends[i] if repeat else starts[i],
                slopes,
                trial,
                scratch,
            )
            for axis in range(6):
                ends[i, axis] = trial[axis]


@inline_kernel
def _step(
    field: Attraction,
    formula: _Formula,
    time: float,
    state: Floats,
    slopes: Floats,
    trial: Floats,
    scratch: Floats,
) -> None:
    for stage in range(len(formula.stages)):
        for axis in range(6):
            total = 0.0
            for earlier in range(stage):
                total += formula.stages[stage, earlier] * slopes[earlier, axis]
            trial[axis] = state[axis] + formula.seconds * total
        if stage < len(slopes):
            moment = time + formula.nodes[stage] * formula.seconds
            slopes[stage, 0], slopes[stage, 1], slopes[stage, 2] = trial[3], trial[4], trial[5]
            slopes[stage, 3], slopes[stage, 4], slopes[stage, 5] = inertial_acceleration(
                field, moment, trial[0], trial[1], trial[2], scratch
            )
