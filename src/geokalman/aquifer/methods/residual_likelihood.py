"""The likelihood of residuals, at a cost that does not grow with the wells or the readings.

A filter would predict each reading from all before it. Here, as Vecchia proposed, it is predicted
from the few that say most about it, and a long record is sampled.
"""

from collections.abc import Sequence

import numpy as np

from geokalman.aquifer.methods.residual_errors import Errors, Residuals, Term
from geokalman.arrays import Floats, Integers

Parameter = tuple[str | None, str]  # a term, or None for all, and its key

_GIVEN = 24  # readings that each is predicted from
_OWN_LAGS = np.array([0, 1, 2, 3, 5, 8, 11, 23, 47, 120, 364])
_WELLS_ALONGSIDE = 5
_MOST_FIRST, _MOST_LATER = 600, 1800  # readings that are predicted
_FREEDOM = 30.0  # of Student's t. Fewer would tune for quiet wells, at the cost of the others.
_STEP = 1e-6


class Likelihood:
    def __init__(self, residuals: Residuals) -> None:
        cycles, wells, sets = _conditioning_sets(residuals)
        cycles, wells, self._present = cycles[sets], wells[sets], sets >= 0
        self._values = np.where(self._present, residuals.values[cycles, wells], 0.0)
        self._days, self._swings = residuals.days[cycles], residuals.swings[cycles, wells]
        # A set's covariance is kept as its lower triangle, and looked up in two small tables.
        self._i, self._j = i, j = np.tril_indices(sets.shape[1])
        self._square = np.empty((sets.shape[1],) * 2, int)
        self._square[i, j] = self._square[j, i] = np.arange(len(i))
        count = len(residuals.wells)
        low, high = np.minimum(wells[:, i], wells[:, j]), np.maximum(wells[:, i], wells[:, j])
        pairs, self._pair = np.unique(low * count + high, return_inverse=True)
        first, second = (residuals.wells[each] for each in np.divmod(pairs, count))
        self._distances = np.linalg.norm(first.places - second.places, axis=1)
        self._layers_apart = np.abs(first.layers - second.layers)
        self._is_same = pairs // count == pairs % count
        self._lags, self._lag = np.unique(
            np.abs(self._days[:, i] - self._days[:, j]), return_inverse=True
        )
        self._products: dict[str, Floats] = {}

    def __len__(self) -> int:
        return len(self._values)

    def loss(self, errors: Errors, free: Sequence[Parameter]) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its slopes in the logarithms of these parameters."""
        spatial = {term.name: self._spatial(errors, term) for term in errors.terms}
        temporal = {term.name: self._temporal(term) for term in errors.terms}
        parts = {name: spatial[name][self._pair] * temporal[name] for name in spatial}
        covariances = np.sum(list(parts.values()), axis=0)[:, self._square]
        np.einsum("nii->ni", covariances)[:] += errors.noise + ~self._present
        value, by_entry = self._loss_of(covariances)
        by_pair = {
            name: np.bincount(self._pair.ravel(), (by_entry * own).ravel())
            for name, own in temporal.items()
        }

        def slope(name: str | None, key: str) -> float:
            if key == "noise":
                return errors.noise * by_entry[:, self._i == self._j].sum()
            if key == "days":
                scaled = self._lags / errors.value(name, key)
                return float(np.vdot(by_entry * parts[str(name)], scaled[self._lag]))
            moved = errors.with_value(name, key, errors.value(name, key) * np.exp(_STEP))
            return (
                sum(
                    float(by_pair[term.name] @ (self._spatial(moved, term) - spatial[term.name]))
                    for term in moved.terms
                    if name in (None, term.name)
                )
                / _STEP
            )

        return value, np.array([slope(*parameter) for parameter in free])

    def _spatial(self, errors: Errors, term: Term) -> Floats:
        return errors.field(term, self._distances, self._layers_apart) + term.own * self._is_same

    def _temporal(self, term: Term) -> Floats:
        if term.name not in self._products:
            loadings = np.array(term.loadings(self._days, self._swings)) * self._present
            self._products[term.name] = (loadings[..., self._i] * loadings[..., self._j]).sum(0)
        if term.days == np.inf:
            return self._products[term.name]
        return self._products[term.name] * np.exp(-self._lags / term.days)[self._lag]

    def _loss_of(self, covariances: Floats) -> tuple[float, Floats]:
        """With its slope in each entry of the triangles. A set's last reading is predicted."""
        sides = np.stack([covariances[:, :-1, -1], self._values[:, :-1]], axis=-1)
        solved = np.linalg.solve(covariances[:, :-1, :-1], sides)
        contrast = np.column_stack([-solved[..., 0], np.ones(len(self))])
        weighted = np.column_stack([solved[..., 1], np.zeros(len(self))])
        variances = np.maximum((contrast * covariances[:, -1]).sum(axis=1), 1e-14)
        innovations = (contrast * self._values).sum(axis=1)
        squares = innovations**2 / variances
        value = 0.5 * (np.log(variances) + (_FREEDOM + 1) * np.log1p(squares / _FREEDOM)).sum()
        weights = (_FREEDOM + 1) / (_FREEDOM + squares)
        pull = (
            0.5 * (1 - weights * squares)[:, None] * contrast
            - (weights * innovations)[:, None] * weighted
        ) / variances[:, None]
        i, j = self._i, self._j
        both = pull[:, i] * contrast[:, j] + pull[:, j] * contrast[:, i]
        return float(value), both * np.where(i == j, 0.5, 1.0)


def _conditioning_sets(residuals: Residuals) -> tuple[Integers, Integers, Integers]:
    """Each reading's cycle and well; and rows of readings, padded with -1, that end in a target."""
    generator, places = np.random.default_rng(0), residuals.wells.places
    cycles, wells = np.nonzero(~np.isnan(residuals.values))
    order = np.lexsort((generator.permutation(len(places))[wells], cycles))
    cycles, wells = cycles[order], wells[order]
    # The extra row stands for the time before the first cycle.
    numbers = np.full((len(residuals.days) + 1, len(places)), -1)
    numbers[cycles, wells] = np.arange(len(cycles))
    latest = np.maximum.accumulate(numbers, axis=0)
    latest[-1] = -1
    # First readings alone tell of the lasting errors, so a sample must not be short of them.
    is_first = latest[cycles - 1, wells] < 0
    targets = np.append(
        generator.permutation(np.flatnonzero(is_first))[:_MOST_FIRST],
        generator.permutation(np.flatnonzero(~is_first))[:_MOST_LATER],
    )
    sets = np.full((len(targets), min(_GIVEN, len(cycles)) + 1), -1)
    for row, target in zip(sets, targets, strict=True):
        cycle, well = cycles[target], wells[target]
        own = numbers[:cycle, well][numbers[:cycle, well] >= 0][::-1]
        near = np.argsort(np.linalg.norm(places - places[well], axis=1), kind="stable")
        now = np.where(numbers[cycle, near] < target, numbers[cycle, near], -1)
        # How the neighbours have moved since this well was last read.
        alongside = near[now >= 0][:_WELLS_ALONGSIDE]
        then = latest[cycles[own[0]] if len(own) else cycle - 1, alongside]
        others = np.maximum(now, latest[cycle - 1, near])
        wanted = np.concatenate(
            [own[_OWN_LAGS[len(own) > _OWN_LAGS]], numbers[cycle, alongside], then, others]
        )
        given = list(dict.fromkeys(wanted[wanted >= 0][: 3 * _GIVEN]))[: len(row) - 1]
        row[: len(given)], row[-1] = given, target
    return cycles, wells, sets
