"""An aquifer with its readings on one time line: what the model stage and every method work on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.flow.solver import Solver, Step
from geokalman.aquifer.inputs.start import StartRule, started
from geokalman.arrays import Flags, Floats, Integers
from geokalman.io.netcdf import json_attribute
from geokalman.io.netcdf_tables import table_of

_MOST_WINDOWS, _MONTH = 4, 30.0


@dataclass(frozen=True)
class Problem:
    """A cycle leads to an analysis time: the start, a period's end, or a step with readings.

    A reading lies at some ``share`` of its cycle's last step. A well's readings within one step
    are averaged. An argument named ``stop`` is the number of a cycle.
    """

    solver: Solver
    last_steps: Integers  # (cycles,) from -1 for the start
    observed: Floats  # (cycles, wells)
    shares: Floats
    places: Floats  # (wells, 2)
    first_heads: Floats  # (wells,) behind an interpolated start
    start_rule: StartRule | None
    start_sigma: Floats  # (cells,) of an interpolated start; no reading changes it
    own_periods: int
    drained: Flags | None = None  # (cells,) at some time, so that no well is interpolated from them

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Problem":
        solver, readings = Solver(Aquifer.from_dataset(dataset)), table_of(dataset, "reading")
        steps, days = solver.steps, readings["day"].to_numpy()
        ends, lengths = np.array([(step.end, step.storage_days) for step in steps]).T
        after = np.minimum(np.searchsorted(ends, days - 1e-6 * np.maximum(days, 1)), len(steps) - 1)
        after[(days <= 0) & (not steps[0].is_steady)] = -1
        shares = np.where(
            lengths[after] > 0, 1 - (ends[after] - days) / np.maximum(lengths[after], 1e-30), 1.0
        )
        # Within a long period, the forecast is still kept about once a month.
        ahead = days.max(initial=-np.inf) + np.arange(
            _MONTH, dataset.attrs["forecast_days"] + 15, _MONTH
        )
        monthly = np.searchsorted(ends, ahead[(ahead > 0) & (ahead < ends[-1])])
        last_steps = np.unique(
            [-1, *after, *monthly, *(index for index, step in enumerate(steps) if step.share == 1)]
        )
        table = readings.assign(
            cycle=np.searchsorted(last_steps, after),
            share=np.where(after < 0, 1, np.clip(shares, 0, 1)),
        )
        means = table.groupby(["cycle", "well"], as_index=False)[["head", "share"]].mean()
        observed, share = np.full(
            (2, len(last_steps), dataset.sizes["well"]), np.array([np.nan, 1.0])[:, None, None]
        )
        observed[means["cycle"], means["well"]], share[means["cycle"], means["well"]] = (
            means["head"],
            means["share"],
        )
        rule = json_attribute(dataset, "start_rule")
        return cls(
            solver,
            last_steps,
            observed,
            share,
            np.column_stack([dataset["well_x"], dataset["well_y"]]),
            dataset["well_first_head"].values,
            rule and StartRule(**rule),
            dataset["start_sigma"].values[solver.aquifer.grid.active],
            int(dataset.attrs["own_periods"]),
            dataset["drained"].values[solver.aquifer.grid.active] > 0
            if "drained" in dataset
            else None,
        )

    @property
    def aquifer(self) -> Aquifer:
        return self.solver.aquifer

    @cached_property
    def to_wells(self) -> sparse.csr_array:
        return self.aquifer.grid.interpolation(self.places, self.drained)

    @cached_property
    def days(self) -> Floats:
        """The analysis times."""
        return np.array(
            [self.solver.steps[last].end if last >= 0 else 0.0 for last in self.last_steps]
        )

    @cached_property
    def period_ends(self) -> Integers:
        """The cycles that end a period."""
        return np.flatnonzero(
            [last >= 0 and self.solver.steps[last].share == 1 for last in self.last_steps]
        )

    @cached_property
    def start_cycle(self) -> int:
        """Where the run proper begins: at the start, or after any steady periods that open it."""
        opening = next(
            (index for index, step in enumerate(self.solver.steps) if not step.is_steady),
            len(self.solver.steps),
        )
        return int(np.searchsorted(self.last_steps, opening - 1))

    @property
    def start_stop(self) -> int:
        """The released name of ``start_cycle``."""
        return self.start_cycle

    def steps(self, stop: int) -> list[Step]:
        """The time steps of a cycle."""
        return (
            self.solver.steps[self.last_steps[stop - 1] + 1 : self.last_steps[stop] + 1]
            if stop
            else []
        )

    def windows(self, stop: int) -> list[list[Step]]:
        """The same in a few runs, the last step alone. Errors are carried a run at a time."""
        steps = self.steps(stop)
        cuts = np.unique(np.linspace(0, max(len(steps) - 1, 0), _MOST_WINDOWS).round().astype(int))
        return [steps[a:b] for a, b in zip(cuts, [*cuts[1:], len(steps)], strict=True) if b > a]

    def without(self, wells: Flags) -> "Problem":
        """As if these piezometers did not exist; an interpolated start forgets them too."""
        problem = replace(self, observed=np.where(wells, np.nan, self.observed))
        if self.start_rule is None or not (known := ~wells & ~np.isnan(self.first_heads)).any():
            return problem
        aquifer, sigma = started(
            self.aquifer, self.start_rule, self.places[known], self.first_heads[known]
        )
        return replace(problem, solver=Solver(aquifer), start_sigma=sigma)

    @cached_property
    def open_loop(self) -> Floats:
        """(cycles, wells): the model alone, at the readings' times."""
        heads = before = self.aquifer.start
        found = np.empty_like(self.observed)
        for cycle in range(len(found)):
            for step in self.steps(cycle):
                before, heads = heads, self.solver.advance(heads, step)
            found[cycle] = self.at_readings(cycle, self.to_wells @ before, self.to_wells @ heads)
        return found

    def at_readings(self, stop: int, before: Floats, after: Floats) -> Floats:
        return before + self.shares[stop] * (after - before)


def merged(steps: list[Step]) -> Step:
    """One step that spans several, with the stresses of the last."""
    return replace(steps[-1], days=sum(step.days for step in steps))
