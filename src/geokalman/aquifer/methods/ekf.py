"""The extended Kalman filter on the implicit model, estimating its errors along with the heads."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from geokalman.aquifer.flow.problem import Problem, merged
from geokalman.aquifer.flow.solver import Corrections, NotConverged, Step
from geokalman.aquifer.methods.dense import DenseFilter
from geokalman.aquifer.methods.tuned import Prior, Priors
from geokalman.arrays import Floats
from geokalman.filters.large import sparse_operator


def prepare(
    problem: Problem,
    training: int,
    reading_sigma_m: float | None = None,
    range_m: float | None = None,
    pilot_points: int | None = None,
) -> Callable[[Problem], "ExtendedFilter"]:
    priors = Priors(problem, training, reading_sigma_m, range_m, pilot_points)
    return lambda own: ExtendedFilter(priors(own))


class ExtendedFilter(DenseFilter):
    """After the heads come the wells' offsets, and then the fields."""

    def __init__(self, prior: Prior) -> None:
        self.prior, errors, m = prior, prior.errors, len(prior.problem.places)
        super().__init__(
            prior.problem, prior.problem.to_wells, prior.tuned.variances["noise"], m + errors.size
        )
        self.beyond = sparse.eye_array(m, m + errors.size, format="csr")
        first = self.cells + 2 * m
        self._offset_rows, self._field_rows = slice(first - m, first), slice(first, None)
        self._rows = {
            name: slice(first + own.start, first + own.stop) for name, own in errors.slices.items()
        }
        self.state.add_noise(self._offset_rows, prior.offset_variances)
        for name, rows in self._rows.items():
            self.state.add_noise(
                rows, prior.tuned.of_field(name) * prior.correlation * (name != "weather")
            )

    def advance(self, stop: int) -> float:
        prior, problem, state, water = self.prior, self.problem, self.state, 0.0
        variances, windows = prior.tuned.variances, problem.windows(stop)
        for steps in windows:
            whole = merged(steps)
            if days := whole.storage_days:
                state.add_noise(
                    self._rows["source"], variances["source_drift"] * days * prior.correlation
                )
                state.add_noise(
                    self._offset_rows, np.full(self.wells, variances["offset_drift"] * days)
                )
                state.redraw(self._rows["weather"], variances["weather"] / days * prior.correlation)
            if steps is windows[-1]:
                self.remember_wells()
            old = state.mean[self.head_rows].copy()
            heads, corrections = self._run(old, steps)
            tangent = prior.errors.tangent(problem, whole, old, heads, corrections)
            idle = sparse.csr_array((self.cells, 2 * self.wells))
            right = sparse.hstack(
                [
                    sparse.diags_array(tangent.by_old, format="csr"),
                    idle,
                    *tangent.by_field.values(),
                ],
                format="csr",
            )
            state.mean[self.head_rows] = heads
            state.propagate(self.head_rows, sparse_operator(right, tangent.jacobian))
            water += prior.added_water(whole, corrections)
        if stop == problem.start_cycle:
            spread = prior.errors.start_error(problem)
            state.add_noise(
                self.head_rows, spread @ (spread @ (variances["start"] * prior.correlation)).T
            )
        return water

    def _run(self, old: Floats, steps: list[Step]) -> tuple[Floats, Corrections]:
        """Corrections that ask more than the aquifer can give are scaled back."""
        for share in (1.0, 0.5, 0.2, 0.0):
            fields, heads = share * self.state.mean[self._field_rows], old
            corrections = self.prior.errors.corrections(fields, merged(steps))
            try:
                for step in steps:
                    heads = self.problem.solver.advance(heads, step, corrections)
            except NotConverged:
                if not share:
                    raise
            else:
                break
        return heads, corrections

    @property
    def jumps_last(self) -> bool:
        return self.prior.tuned.jumps_last

    def inflate_offset(self, well: int, variance: float) -> None:
        self.state.add_noise(self._offset_rows, variance * (np.arange(self.wells) == well))

    loosen = inflate_offset  # its released name

    def fields(self) -> dict[str, Floats]:
        return self.prior.field_maps(self.state.mean[self._field_rows])
