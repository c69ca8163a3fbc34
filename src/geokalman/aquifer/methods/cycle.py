"""Drive any of the filters through its cycles, and record each forecast and analysis."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.flow.solver import NotConverged
from geokalman.arrays import Flags, Floats
from geokalman.errors import FilterError, SettingError
from geokalman.progress import tracked
from geokalman.quality.snooping import snoop

_GROSS_SIGMAS = 6.0
_MOST_REJECTED = 0.25  # of a cycle's readings; if more are off, it is the model


class Filter(Protocol):
    def advance(self, cycle: int, /) -> float:
        """Run to a cycle's analysis time. Returns the m3 that corrected stresses added."""

    def predict_readings(self, shares: Floats) -> tuple[Floats, Floats]:
        """The wells' readings at these shares of the last step, and their covariance."""

    def assimilate(self, cycle: int, observed: Floats, shares: Floats) -> None: ...

    def heads(self) -> tuple[Floats, Floats]:
        """The mean and sigma of each cell."""

    def fields(self) -> dict[str, Floats]:
        """The estimated corrections of each cell."""


@runtime_checkable
class WithOffsets(Protocol):
    """A filter that can do without a gross reading, since it can also follow a well that jumps."""

    @property
    def jumps_last(self) -> bool: ...

    def inflate_offset(self, well: int, variance: float) -> None: ...


@dataclass(frozen=True)
class Record:
    """Arrays of (cycle, well), but for the maps and the water."""

    forecast: Floats
    forecast_sigma: Floats
    analysis: Floats
    analysis_sigma: Floats
    well_head: Floats  # at the analysis time itself
    well_sigma: Floats
    rejected: Flags
    water: Floats  # (cycle, 2): added by the analysis, and by corrected stresses
    maps: Floats  # (period, 2, cell): mean and sigma


def run_filter(problem: Problem, state: Filter, task: str, keep_maps: bool = True) -> Record:
    cycles, wells = problem.observed.shape
    series, rejected = np.empty((6, cycles, wells)), np.zeros((cycles, wells), dtype=bool)
    water, maps, was_off = np.zeros((cycles, 2)), [], np.zeros(wells, dtype=bool)
    for cycle in tracked(range(cycles), task):
        observed, shares = problem.observed[cycle].copy(), problem.shares[cycle]
        try:
            water[cycle, 1] = state.advance(cycle)
        except (NotConverged, FilterError) as error:
            cure = (
                "Check the model's misfit with `geokalman check`; a model with dry areas "
                "needs the Newton formulation."
            )
            raise SettingError(
                "methods", f"after the corrections of {task}, {error}", cure
            ) from None
        predicted = analysed = state.predict_readings(shares)
        if (read := ~np.isnan(observed)).any():
            found = (
                snoop(observed - predicted[0], predicted[1], _GROSS_SIGMAS)
                if isinstance(state, WithOffsets)
                else []
            )
            is_off = np.zeros(wells, dtype=bool)
            for each in found if len(found) <= max(_MOST_REJECTED * read.sum(), 1) else []:
                is_off[each.index] = True
                # Twice running is no slip: the well was relevelled, or a pump started beside it.
                if isinstance(state, WithOffsets) and (was_off[each.index] or state.jumps_last):
                    state.inflate_offset(each.index, 100 * each.bias**2)
                else:
                    observed[each.index] = np.nan
            rejected[cycle] = is_off
            was_off = np.where(read, is_off, was_off)
            before = state.heads()[0]
            state.assimilate(cycle, observed, shares)
            water[cycle, 0] = problem.solver.storativity(before) @ (state.heads()[0] - before)
            analysed = state.predict_readings(shares)
        at_analysis_time = (
            analysed if (shares == 1).all() else state.predict_readings(np.ones(wells))
        )
        for index, (mean, covariance) in enumerate((predicted, analysed, at_analysis_time)):
            series[2 * index, cycle], series[2 * index + 1, cycle] = (
                mean,
                np.sqrt(np.diagonal(covariance)),
            )
        if keep_maps and cycle in problem.period_ends:
            mean, sigma = state.heads()
            maps.append([problem.solver.shown(mean), np.hypot(sigma, problem.start_sigma)])
    parts = list(series)
    return Record(
        parts[0], parts[1], parts[2], parts[3], parts[4], parts[5], rejected, water, np.array(maps)
    )
