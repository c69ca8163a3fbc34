"""How the model may be wrong: smooth fields of corrections, held at a lattice of pilot points.

    conductivity, storage   logs of factors on them
    pumping, recharge       likewise
    source                  water that the model lacks, in m/day; it also drifts
    season_cos, season_sin  the same, with a yearly cycle
    weather                 the same, new in every step

Besides these, the heads start with a smooth error; and each well has an offset of its own, for
its datum and for what is smaller than a cell, which drifts too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from geokalman.aquifer.flow.aquifer import WELLS
from geokalman.aquifer.flow.equations import by_log_conductivity
from geokalman.aquifer.flow.grid import bilinear, by_rows
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.flow.solver import Corrections, Step
from geokalman.arrays import Floats

YEAR = 365.25
FACTORS = ("conductivity", "storage", "pumping", "recharge")
SEASONS = ("season_cos", "season_sin")

_SHARED = 0.2  # the part of each field's variance that is the same everywhere
_LARGEST_LOG = 3.0


@dataclass(frozen=True)
class Tangent:
    """jacobian x (change of the heads) = by_old x (change of the old) + by_field x (its change)"""

    jacobian: sparse.csr_array
    by_old: Floats
    by_field: dict[str, sparse.csr_array]


class ErrorModel:
    def __init__(
        self, problem: Problem, training_days: float, pilot_points: int | None = None
    ) -> None:
        grid, periods = problem.aquifer.grid, problem.aquifer.periods
        wanted = pilot_points or int(np.clip(3 * len(problem.places), 45, 200))
        self.spacing = max(
            float(np.sqrt(grid.areas.sum() / wanted)), float(np.sqrt(grid.areas.min()))
        )
        corner = grid.centres.min(axis=0)
        across, up = ((grid.centres - corner) / self.spacing).T
        lattice = np.arange((int(up.max()) + 3) * (int(across.max()) + 3)).reshape(
            int(up.max()) + 3, -1
        )
        nodes, weights = bilinear(up, across, lattice)
        used, nodes = np.unique(nodes, return_inverse=True)
        self.to_cells = by_rows(nodes.reshape(-1, 4), weights, len(used))
        self.nodes = corner + self.spacing * np.column_stack(
            np.divmod(used, lattice.shape[1])[::-1]
        )
        blocks = {block for period in periods for block in period.blocks}
        is_transient = not all(period.is_steady for period in periods)
        present = {
            "conductivity": True,
            "storage": is_transient,
            "pumping": any(
                block.term == WELLS and (block.values[:, 0] < 0).any() for block in blocks
            ),
            "recharge": any(
                block.term == "recharge" and block.values[:, 0].any() for block in blocks
            ),
            "source": True,
            **dict.fromkeys(SEASONS, is_transient and training_days >= 2 * YEAR),
            "weather": is_transient,
        }
        self.fields = [name for name, is_present in present.items() if is_present]

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Of each field, among all the fields' values."""
        count = len(self.nodes)
        return {
            name: slice(index * count, (index + 1) * count)
            for index, name in enumerate(self.fields)
        }

    @property
    def size(self) -> int:
        return len(self.fields) * len(self.nodes)

    def correlation(self, length: float) -> Floats:
        """Matérn 3/2 between the pilot points."""
        z = np.sqrt(3) * cdist(self.nodes, self.nodes) / length
        return _SHARED + (1 - _SHARED) * (1 + z) * np.exp(-z)

    def corrections(self, values: Floats, step: Step) -> Corrections:
        fields = dict(
            zip(
                self.fields, (self.to_cells @ values.reshape(len(self.fields), -1).T).T, strict=True
            )
        )
        source = sum(share * fields[name] for name, share in self.source_shares(step).items())
        logs = {
            name: np.clip(fields[name], -_LARGEST_LOG, _LARGEST_LOG)
            for name in FACTORS
            if name in fields
        }
        return Corrections(**logs, source=source)

    def source_shares(self, step: Step) -> dict[str, float]:
        """What each field of sources counts for in a step."""
        cycle = np.sinc(step.days / YEAR) * np.exp(2j * np.pi * (step.end - step.days / 2) / YEAR)
        passing = dict(zip((*SEASONS, "weather"), (cycle.real, cycle.imag, 1.0), strict=True))
        return {"source": 1.0} | {
            name: share * (not step.is_steady)
            for name, share in passing.items()
            if name in self.fields
        }

    def tangent(
        self,
        problem: Problem,
        step: Step,
        old: Floats,
        heads: Floats,
        corrections: Corrections | None,
    ) -> Tangent:
        solver = problem.solver
        balance, (cells, loads) = (
            solver.balance(step, old, heads, corrections),
            solver.problem(step, corrections),
        )
        factor = np.exp(corrections.recharge) if corrections else 1.0
        direct = {
            "storage": balance.from_storage,
            "pumping": np.bincount(loads.well_cells, np.minimum(balance.from_wells, 0), len(heads)),
            "recharge": solver.stresses(step.period).recharge * factor,
        } | {name: share * cells.area for name, share in self.source_shares(step).items()}
        by_field = {
            "conductivity": solver.five_point(by_log_conductivity(cells, heads, balance))
            @ self.to_cells
        }
        by_field |= {
            name: self.to_cells.multiply((direct[name] * ~balance.held)[:, None]).tocsr()
            for name in self.fields[1:]
        }
        return Tangent(solver.jacobian(balance), balance.by_old_head, by_field)

    def start_error(self, problem: Problem) -> sparse.csr_array:
        """From pilot values to heads, which fixed cells do not share."""
        step = problem.solver.steps[max(problem.last_steps[problem.start_cycle], 0)]
        return self.to_cells.multiply(
            np.isnan(problem.solver.problem(step)[1].fixed)[:, None]
        ).tocsr()
