"""Run an aquifer through its time steps, as given or with corrected parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from geokalman.aquifer.flow import equations
from geokalman.aquifer.flow.aquifer import (
    FIXED,
    FORMULATIONS,
    LEAKS,
    SOURCES,
    STORAGE_FORMS,
    TERMS,
    WELLS,
    Aquifer,
    Block,
)
from geokalman.aquifer.flow.equations import Balance, Cells, Loads
from geokalman.aquifer.flow.grid import by_rows
from geokalman.aquifer.flow.newton import CONVERGED, solve_step
from geokalman.arrays import Floats

BUDGET_TERMS = ("storage", *TERMS)

# The last Newton step is applied too, so heads are about a thousand times closer than this.
CLOSURE = 1e-4


class NotConverged(ArithmeticError):
    def __init__(self, period: int, days: float, row: int, column: int) -> None:
        super().__init__(period, days, row, column)
        self.place = f"stress period {period}, day {days:g}, row {row}, column {column}"

    def __str__(self) -> str:
        return f"the heads do not converge in {self.place}"


@dataclass(frozen=True)
class Corrections:
    """Changes to the model, a value per cell: logs of factors, and a source in metres a day."""

    conductivity: Floats | float = 0.0
    storage: Floats | float = 0.0
    pumping: Floats | float = 0.0
    recharge: Floats | float = 0.0
    source: Floats | float = 0.0


@dataclass(frozen=True)
class Step:
    period: int
    days: float
    end: float  # since the start
    share: float  # of its period that has then passed
    is_steady: bool

    @property
    def storage_days(self) -> float:
        return 0.0 if self.is_steady else self.days


class Solver:
    def __init__(self, aquifer: Aquifer) -> None:
        self.aquifer, grid, options = aquifer, aquifer.grid, aquifer.options
        self.steps, start = list[Step](), 0.0
        for index, period in enumerate(aquifer.periods):
            ends = np.cumsum(period.step_days)
            ends[-1] = period.days
            self.steps += [
                Step(
                    index,
                    days,
                    start + end,
                    end / period.days if period.days else 1.0,
                    period.is_steady,
                )
                for days, end in zip(period.step_days.tolist(), ends.tolist(), strict=True)
            ]
            start += period.days
        thickness = aquifer.top - aquifer.bottom
        conductivity = np.column_stack([aquifer.conductivity_x, aquifer.conductivity_y])
        self._cells = Cells(
            grid.neighbours,
            aquifer.bottom,
            thickness,
            grid.sizes / 2 / (np.maximum(conductivity, 1e-30) * grid.sizes[:, ::-1]),
            aquifer.specific_storage * thickness * grid.areas,
            aquifer.specific_yield * grid.areas,
            grid.areas,
            aquifer.is_unconfined,
            aquifer.has_yield,
            aquifer.wetting_threshold,
            FORMULATIONS.index(options.formulation),
            STORAGE_FORMS.index(options.storage_form),
            0.0 if options.formulation == "standard" else options.smoothing,
            float(options.wetting_factor),
            options.wets_to_threshold,
        )
        self.stresses = lru_cache(maxsize=4)(
            lambda period: _Stresses(aquifer.periods[period].blocks, grid.count)
        )

    def problem(self, step: Step, corrections: Corrections | None = None) -> tuple[Cells, Loads]:
        own, cells = self.stresses(step.period), self._cells
        loads = own.loads._replace(fixed=own.fixed[0] + step.share * (own.fixed[1] - own.fixed[0]))
        if corrections is None:
            return cells, loads
        count, storage, wells = len(cells.area), np.exp(corrections.storage), loads.wells.copy()
        wells[:, 0] *= np.where(
            wells[:, 0] < 0,
            np.exp(np.broadcast_to(corrections.pumping, count)[loads.well_cells]),
            1.0,
        )
        source = (
            loads.source
            + own.recharge * np.expm1(corrections.recharge)
            + corrections.source * cells.area
        )
        resistance = cells.resistance * np.exp(-np.reshape(corrections.conductivity, (-1, 1)))
        return (
            cells._replace(
                resistance=resistance,
                elastic=cells.elastic * storage,
                drainable=cells.drainable * storage,
            ),
            loads._replace(source=source, wells=wells),
        )

    def advance(
        self,
        heads: Floats,
        step: Step,
        corrections: Corrections | None = None,
        closure: float = CLOSURE,
    ) -> Floats:
        """The heads at the end of a step."""
        new = heads.copy()
        worst = solve_step(*self.problem(step, corrections), heads, step.storage_days, closure, new)
        if worst != CONVERGED:
            row, column = np.argwhere(self.aquifer.grid.numbers == worst)[0] + 1
            raise NotConverged(step.period + 1, step.end, row, column)
        return new

    def run(self, corrections: Corrections | None = None) -> Iterator[tuple[Step, Floats, Floats]]:
        """Each step, with the heads before and after it."""
        heads = self.aquifer.start
        for step in self.steps:
            old, heads = heads, self.advance(heads, step, corrections)
            yield step, old, heads

    def balance(
        self, step: Step, old: Floats, heads: Floats, corrections: Corrections | None = None
    ) -> Balance:
        cells, loads = self.problem(step, corrections)
        balance = equations.new_balance(len(heads), len(loads.wells), len(loads.leaks))
        equations.assemble(cells, loads, heads, old, step.storage_days, True, balance)
        return balance

    def jacobian(self, balance: Balance) -> sparse.csr_array:
        """Minus the derivative of each cell's net inflow by the heads."""
        # A cell that nothing connects would make it singular.
        floor = 1e-12 * np.abs(balance.diagonal).mean()
        return self.five_point(
            np.column_stack(
                [balance.sides, np.where(balance.diagonal > floor, balance.diagonal, 1 / floor)]
            )
        )

    def five_point(self, values: Floats) -> sparse.csr_array:
        """The matrix of (n, 5) values: for the four neighbours, and the cell itself."""
        neighbours = self.aquifer.grid.neighbours
        return by_rows(
            np.column_stack([neighbours, np.arange(len(neighbours))]), values, len(neighbours)
        )

    def budget(self, step: Step, old: Floats, heads: Floats) -> Floats:
        """(BUDGET_TERMS, 2): what each brings in and takes out, in m3/day."""
        balance, own = self.balance(step, old, heads), self.stresses(step.period)
        flows = {
            "storage": balance.from_storage,
            WELLS: balance.from_wells,
            FIXED: balance.from_fixed,
        }
        flows |= {
            "recharge": np.where(balance.held, 0.0, own.recharge),
            "balance": (own.loads.source - own.recharge) * ~balance.held,
        }
        flows |= dict(zip(LEAKS, np.split(balance.from_leaks, own.leak_ends), strict=False))
        return np.array(
            [[np.maximum(sign * flows[term], 0).sum() for sign in (1, -1)] for term in BUDGET_TERMS]
        )

    def shown(self, heads: Floats) -> Floats:
        """With NaN in the cells that have left the flow."""
        aquifer = self.aquifer
        is_dry = (
            (aquifer.options.formulation == "standard")
            & aquifer.is_unconfined
            & (heads <= aquifer.bottom)
        )
        return np.where(is_dry, np.nan, heads)

    def storativity(self, heads: Floats) -> Floats:
        """The volume per metre of head."""
        cells = self._cells
        return cells.elastic + cells.drainable * (cells.has_yield & (heads < self.aquifer.top))


class _Stresses:
    """One period's blocks, gathered by term."""

    def __init__(self, blocks: tuple[Block, ...], count: int) -> None:
        def gathered(*terms: str) -> tuple[np.ndarray, Floats]:
            own = [
                Block.of("", []),
                *(block for term in terms for block in blocks if block.term == term),
            ]
            return np.concatenate([b.cells for b in own]), np.concatenate([b.values for b in own])

        self.recharge, balancing = (
            np.bincount(cells, values[:, 0], count) + 0.0
            for cells, values in map(gathered, SOURCES)
        )
        self.fixed, (cells, values) = np.full((2, count), np.nan), gathered(FIXED)
        self.fixed[:, cells] = values[:, :2].T
        self.leak_ends = np.cumsum([len(gathered(term)[0]) for term in LEAKS])
        self.loads = Loads(
            self.recharge + balancing, *gathered(WELLS), *gathered(*LEAKS), self.fixed[0]
        )
