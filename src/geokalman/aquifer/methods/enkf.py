"""The localised ensemble Kalman filter, with the same errors as ``ekf``, for grids of any size."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from geokalman.aquifer.flow.problem import Problem, merged
from geokalman.aquifer.flow.solver import NotConverged, Step
from geokalman.aquifer.methods.tuned import Prior, Priors
from geokalman.arrays import Floats
from geokalman.errors import FilterError
from geokalman.filters import Localization, perturbed_update
from geokalman.limits import require_within

_MOST_VALUES = 5e8
_CLOSURE = 0.02  # of the last Newton step, which leaves far less
_RADIUS_IN_RANGES, _RADIUS_IN_SPACINGS = 6.0, 10.0
_MOST_FAILED = 0.2


def require_room(members: int, cells: int) -> None:
    cure = "Use fewer members, or larger cells."
    what = "values (members x cells)"
    require_within("enkf.members", what, members * cells, _MOST_VALUES, 48, cure)


def prepare(
    problem: Problem,
    training: int,
    reading_sigma_m: float | None = None,
    range_m: float | None = None,
    pilot_points: int | None = None,
    members: int = 100,
    radius_m: float | None = None,
    seed: int = 0,
) -> Callable[[Problem], "EnsembleFilter"]:
    require_room(members, problem.aquifer.grid.count)
    priors = Priors(problem, training, reading_sigma_m, range_m, pilot_points)
    return lambda own: EnsembleFilter(priors(own), members, radius_m, np.random.default_rng(seed))


class EnsembleFilter:
    """Each member is a row: its heads, the wells' earlier heads, their offsets, and its fields."""

    def __init__(
        self, prior: Prior, members: int, radius: float | None, generator: np.random.Generator
    ) -> None:
        self.prior, self.problem, self.generator = prior, prior.problem, generator
        errors, places, centres = (
            prior.errors,
            prior.problem.places,
            prior.problem.aquifer.grid.centres,
        )
        n, m = len(centres), len(places)
        self._members = np.zeros((members, n + 2 * m + errors.size))
        self._heads, self._earlier, self._offsets, self._fields = np.split(
            self._members, [n, n + m, n + 2 * m], axis=1
        )
        self._root = np.linalg.cholesky(prior.correlation + 1e-9 * np.eye(len(errors.nodes)))
        self._noise = np.full(m, prior.tuned.variances["noise"])
        self._heads[:] = self.problem.aquifer.start
        self._offsets[:] = self._white(m) * np.sqrt(prior.offset_variances)
        for name, own in errors.slices.items():
            self._fields[:, own] = self._smooth(prior.tuned.of_field(name) * (name != "weather"))
        spacing = (
            np.median(KDTree(places).query(places, [2])[0])
            if m > 1
            else np.ptp(centres, axis=0).max()
        )
        self.radius = radius or float(
            max(_RADIUS_IN_RANGES * prior.tuned.length, _RADIUS_IN_SPACINGS * spacing)
        )
        positions = np.concatenate([centres, places, places, *[errors.nodes] * len(errors.fields)])
        self._localization = Localization(positions, places, self.radius)

    def _white(self, count: int) -> Floats:
        draws = self.generator.standard_normal((len(self._members), count))
        return draws - draws.mean(axis=0)

    def _smooth(self, variance: float) -> Floats:
        return np.sqrt(variance) * self._white(len(self._root)) @ self._root.T

    def advance(self, cycle: int) -> float:
        prior, variances, water = self.prior, self.prior.tuned.variances, 0.0
        for steps in self.problem.windows(cycle):
            whole, slices = merged(steps), prior.errors.slices
            if days := whole.storage_days:
                self._fields[:, slices["source"]] += self._smooth(variances["source_drift"] * days)
                self._fields[:, slices["weather"]] = self._smooth(variances["weather"] / days)
                self._offsets += self._white(len(self._noise)) * np.sqrt(
                    variances["offset_drift"] * days
                )
            self._earlier[:] = self._heads @ self.problem.to_wells.T
            self._run_members(cycle, steps)
            water += prior.added_water(
                whole, prior.errors.corrections(self._fields.mean(axis=0), whole)
            )
        if cycle == self.problem.start_cycle:
            floor = self.problem.aquifer.floor_under(self._heads)
            self._heads += (
                self._smooth(variances["start"]) @ prior.errors.start_error(self.problem).T
            )
            np.maximum(self._heads, floor, out=self._heads)
        return water

    def _run_members(self, cycle: int, steps: list[Step]) -> None:
        """A member whose heads do not converge becomes a copy of one whose do."""
        failures: dict[int, NotConverged] = {}
        for member, heads in enumerate(self._heads):
            corrections = self.prior.errors.corrections(self._fields[member], merged(steps))
            try:
                for step in steps:
                    heads[:] = self.problem.solver.advance(
                        heads.copy(), step, corrections, _CLOSURE
                    )
            except NotConverged as error:
                failures[member] = error
        if len(failures) > _MOST_FAILED * len(self._members):
            raise FilterError(
                cycle, f"for {len(failures)} members, {next(iter(failures.values()))}"
            )
        if failures:
            sound = np.delete(np.arange(len(self._members)), list(failures))
            self._members[list(failures)] = self._members[
                self.generator.choice(sound, len(failures))
            ]

    def _predicted(self, shares: Floats) -> Floats:
        return (
            shares * (self._heads @ self.problem.to_wells.T)
            + (1 - shares) * self._earlier
            + self._offsets
        )

    def predict_readings(self, shares: Floats) -> tuple[Floats, Floats]:
        predicted = self._predicted(shares)
        taper = self._localization.between_observations.toarray()
        return predicted.mean(axis=0), taper * np.cov(predicted.T) + np.diag(self._noise)

    def assimilate(self, cycle: int, observed: Floats, shares: Floats) -> None:
        floor = self.problem.aquifer.floor_under(self._heads)
        self._members[:] = perturbed_update(
            self._members,
            self._predicted(shares),
            observed,
            self._noise,
            self.generator,
            self._localization,
        )
        np.maximum(self._heads, floor, out=self._heads)

    @property
    def jumps_last(self) -> bool:
        return self.prior.tuned.jumps_last

    def inflate_offset(self, well: int, variance: float) -> None:
        self._offsets[:, well] += np.sqrt(variance) * self._white(1)[:, 0]

    def heads(self) -> tuple[Floats, Floats]:
        return self._heads.mean(axis=0), self._heads.std(axis=0, ddof=1)

    def fields(self) -> dict[str, Floats]:
        return self.prior.field_maps(self._fields.mean(axis=0))
