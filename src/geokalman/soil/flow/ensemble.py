"""Run copies of a column side by side. The model alone is an ensemble of one."""

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.soil.flow import hydraulics, stepping
from geokalman.soil.flow.column import BOTTOMS, FORCING, Column
from geokalman.soil.flow.equations import Grid
from geokalman.soil.flow.hydraulics import RESIDUAL, SATURATED, THETA
from geokalman.soil.flow.stepping import END, FLUXES, ROOT_ROW, Members, Roots

# Of theta in one step. A member's is far below its own perturbations.
MODEL_TOLERANCE, MEMBER_TOLERANCE = 2e-5, 3e-3

_FIRST_STEP_DAYS = 1e-4
_AIR_DRY = -1e5


class NotConverged(ArithmeticError):
    def __init__(self, day: float, depth: float) -> None:
        super().__init__(day, depth)
        self.day, self.depth = day, depth

    def __str__(self) -> str:
        return f"the flow does not converge on day {self.day:.6g}, at a depth of {self.depth:g} cm"


class Ensemble:
    def __init__(self, column: Column, count: int = 1, tolerance: float = MODEL_TOLERANCE) -> None:
        self.column, self.tolerance, options, feddes = (
            column,
            tolerance,
            column.options,
            column.feddes,
        )
        self.day, self._forcing = (
            options.start_day,
            np.array(column.forcing[list(FORCING)], float, order="C"),
        )
        root_depths, self._forcing[:, ROOT_ROW] = np.unique(
            self._forcing[:, ROOT_ROW].round(2), return_inverse=True
        )
        self._grid = Grid(
            column.volumes,
            1 / np.diff(column.depths),
            float(options.gravity),
            BOTTOMS.index(options.bottom),
            float(options.seepage_head),
            options.holds_pond,
        )
        anoxic, *stress = (float(value) for value in vars(feddes).values())
        # Without a range of heads in which air is short, roots work in saturated soil too.
        anoxic = anoxic if anoxic or column.optimal_head.any() else 1e9
        optimal = (
            np.array(column.optimal_head, float)
            if anoxic < 1e9
            else np.full(len(column.depths), 1e8)
        )
        self._roots = Roots(
            np.array([column.root_shares(depth) for depth in root_depths]), anoxic, optimal, *stress
        )
        soil, heads = (
            np.tile(hydraulics.completed(column.soil), (count, 1, 1)),
            np.tile(column.start.astype(float), (count, 1)),
        )
        water, theta, theta_days = np.zeros((3, *heads.shape))
        self.members = Members(
            soil,
            heads,
            water,
            np.full(count, _FIRST_STEP_DAYS),
            np.ones((count, 3)),
            np.zeros((count, len(FLUXES))),
            theta,
            theta_days,
            np.full((count, 2), np.nan),
        )
        self._follow_heads()

    def _follow_heads(self) -> None:
        members = self.members
        members.theta[:] = hydraulics.properties(members.soil, members.heads)[THETA]
        members.water[:] = members.theta * self.column.volumes
        members.water[:, 0] += self._ponds

    @property
    def _ponds(self) -> Floats:
        return np.maximum(self.members.heads[:, 0], 0) * self.column.options.holds_pond

    @property
    def storage(self) -> Floats:
        """By theta and not by the fluxes, so that the balance is a real check."""
        return self.members.theta @ self.column.volumes + self._ponds

    def advance(self, day: float) -> Integers:
        """Returns the members that could not get there."""
        if day > self.day:
            first, last = np.searchsorted(self._forcing[:, END], [self.day + 1e-9, day - 1e-9])
            rows = self._forcing[min(first, last) : last + 1].copy()
            rows[-1, END] = day
            stepping.advance(self._grid, self._roots, rows, self.day, self.tolerance, self.members)
            self.day = day
        return np.flatnonzero(~np.isnan(self.members.failed[:, 0]))

    def failure(self, member: int) -> NotConverged:
        day, node = self.members.failed[member]
        return NotConverged(day, self.column.depths[int(node)])

    def replace(self, targets: Integers, sources: Integers) -> None:
        for values in self.members:
            values[targets] = values[sources]

    def as_read(self, days: float, readings: str) -> Floats:
        """Theta now; or, for ``means``, over the days since this was last asked."""
        mean = self.members.theta_days / days
        self.members.theta_days[:] = 0.0
        return mean if readings == "means" else self.members.theta.copy()

    def set_soil(self, soil: Floats) -> None:
        """Keep the heads, and take the water that these soils hold at them."""
        self.members.soil[:] = hydraulics.completed(soil)
        self._follow_heads()

    def set_state(self, theta: Floats, soil: Floats | None = None) -> None:
        """Take these water contents as far as they are physical, and the heads that they imply."""
        members, was_saturated = (
            self.members,
            self.members.heads >= self.members.soil[:, hydraulics.ENTRY],
        )
        is_changed = (np.abs(theta - members.theta) > 1e-12) | (soil is not None)
        if soil is not None:
            members.soil[:] = hydraulics.completed(soil)
        low, high = members.soil[:, RESIDUAL], members.soil[:, SATURATED]
        heads = hydraulics.head_at(members.soil, np.clip(theta, low, high))
        heads = np.maximum(heads, np.minimum(members.heads, _AIR_DRY))
        # Theta says nothing of the pressure below a water table.
        np.copyto(
            members.heads, heads, where=is_changed & ~(was_saturated & (theta >= high - 1e-4))
        )
        self._follow_heads()
