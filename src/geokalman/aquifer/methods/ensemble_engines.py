"""Run one member from start to end, by MODFLOW or by the built-in solver."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow.aquifer import WELLS, Aquifer, Period
from geokalman.aquifer.flow.modflow.copy import working_copy
from geokalman.aquifer.flow.modflow.executable import find_executable
from geokalman.aquifer.flow.modflow.perturb import member_copy, read_templates
from geokalman.aquifer.flow.modflow.run import run_copy
from geokalman.aquifer.flow.modflow.sampling import heads_at_steps
from geokalman.aquifer.flow.modflow.steps import ADAPTIVE, all_steps, periods_of, steps_of
from geokalman.aquifer.flow.solver import Corrections, NotConverged, Solver
from geokalman.aquifer.methods.ensemble_draws import Draw
from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.external.members import MemberFailed, key_of
from geokalman.io.netcdf_tables import with_table

_MOST_STEPS, _MOST_VALUES = 200, 1e7  # that a member keeps, unless the periods' ends are more


def kept_steps(model: xr.Dataset) -> pd.DataFrame:
    """Each period's last step, and others while there is room. No reading has a say in them.

    Their `clock` is the number of periods that have passed.
    """
    periods, own = periods_of(model), model.sizes["time"]
    saved = steps_of(model) if "step_number" in model else None
    adaptive = list[int]() if saved is None else saved["period"][saved["number"] == ADAPTIVE]
    steps = all_steps(periods, frozenset(adaptive))
    # A head file that ends early has shortened the study.
    steps = steps[steps["period"] <= own + model.sizes["outlook_time"]]
    room = max(int(min(_MOST_STEPS, _MOST_VALUES / int(model["bottom"].count())) // own), 1)
    by_period = steps.groupby("period")["end"]
    to_come, count = by_period.cumcount(ascending=False), by_period.transform("size")
    is_kept = (to_come % np.ceil(count / room) == 0) & ((to_come == 0) | (steps["is_steady"] == 0))
    steps = steps[is_kept].reset_index(drop=True)
    return steps.assign(
        clock=clock_of(periods, steps["period"].to_numpy() - 1, steps["end"].to_numpy())
    )


def clock_of(periods: Sequence[Period], period: np.ndarray, days: Floats) -> Floats:
    """Of days within these periods, from 0. Days alone cannot tell steady periods apart."""
    lengths = np.array([each.days for each in periods])
    spans = np.array([np.inf if each.is_steady or not each.days else each.days for each in periods])
    return period + 1 - np.clip((np.cumsum(lengths)[period] - days) / spans[period], 0, 1)


class BuiltinEngine:
    """``groups`` says what each part that can be perturbed holds, and ``left`` what cannot be."""

    def __init__(self, model: xr.Dataset, folder: Path) -> None:
        aquifer = Aquifer.from_dataset(model)
        self._solver, self._cells = Solver(aquifer), np.flatnonzero(aquifer.grid.active)
        self._kept = set(kept_steps(model)[["period", "number"]].itertuples(index=False))
        blocks = [block for each in aquifer.periods for block in each.blocks if len(block.cells)]
        terms = {block.term for block in blocks}
        present = {
            "conductivity": True,
            "storage": not all(period.is_steady for period in aquifer.periods),
            "recharge": "recharge" in terms,
            "pumping": WELLS in terms,
        }
        self.groups = {name: name for name, is_present in present.items() if is_present}
        self.left: list[str] = []
        stored = aquifer.to_dataset()
        arrays = [stored[name].values for name in sorted(map(str, stored.variables))]
        self.key = key_of(*arrays, stored.attrs["options"])

    def run(self, draw: Draw, parts: Sequence[str], folder: Path, seconds: float | None) -> Floats:
        """(kept steps, cells). The solver's iterations are limited, so it cannot hang."""
        solver, heads, kept = self._solver, self._solver.aquifer.start, []
        for period, steps in groupby(solver.steps, lambda step: step.period):
            factors = Corrections(**{name: draw.logs(name, period, self._cells) for name in parts})
            for number, step in enumerate(steps, 1):
                try:
                    heads = solver.advance(heads, step, factors)
                except NotConverged as error:
                    raise MemberFailed(str(error)) from None
                if (period + 1, number) in self._kept:
                    kept.append(solver.shown(heads))
        return np.array(kept)


class ModflowEngine:
    """Its parts are the packages' files, which are read once for all the members of a job."""

    def __init__(self, model: xr.Dataset, folder: Path) -> None:
        steps = kept_steps(model)
        self._model = with_table(model.drop_dims("step"), "step", steps)
        self._copy = copy = working_copy(Path(model.attrs["modflow_file"]), folder, steps)
        self._executable = find_executable(copy.version, model.attrs["executable"] or None)
        bottom = model["bottom"]
        shape = bottom.shape if "layer" in bottom.dims else (1, *bottom.shape)
        self._templates, self.left = read_templates(copy, shape, model.sizes["period"])
        self.groups = {template.name: template.group for template in self._templates}
        # The record holds the place of the user's model, which does not count.
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        self.key = key_of(self._executable, *(path for path in files if path.suffix != ".json"))

    def run(self, draw: Draw, parts: Sequence[str], folder: Path, seconds: float | None) -> Floats:
        templates = [template for template in self._templates if template.name in parts]
        copy = member_copy(self._copy, folder, templates, draw)
        try:
            run_copy(copy, self._executable, seconds)
            row = np.dtype((float, (int(self._model["bottom"].count()),)))
            heads = heads_at_steps(self._model, copy.head_file)
            return np.fromiter(heads, row, self._model.sizes["step"])
        except InputError as error:
            raise MemberFailed(" ".join(error.problem.split())) from None


Engine = BuiltinEngine | ModflowEngine


def engine_of(model: xr.Dataset, folder: Path) -> Engine:
    """``folder`` is empty, and lasts for as long as members are run."""
    is_builtin = model.attrs.get("engine", "builtin") == "builtin"
    return BuiltinEngine(model, folder) if is_builtin else ModflowEngine(model, folder)
