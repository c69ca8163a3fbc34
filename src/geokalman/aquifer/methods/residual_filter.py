"""A Kalman filter of the residuals at the wells, which learns from its own surprises.

Its state is each term at each well. That is all that the readings can tell of the fields.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from geokalman.aquifer.methods.residual_errors import OFFSET, WANDER, Errors, Residuals
from geokalman.arrays import Flags, Floats, Integers
from geokalman.filters.large import LargeFilter

_FREEDOM = 8.0  # of Student's t
_GROSS_SIGMAS = 6.0
_MEMORY = 12  # readings of a well, over which its restlessness is learnt
_CALIBRATED_ON, _NORMAL_PRIOR = 600, 20  # innovations: the latest, and imagined ones
_NORMAL_SIZES = ndtri(0.5 + 0.5 * (np.arange(_NORMAL_PRIOR) + 0.5) / _NORMAL_PRIOR)


@dataclass(frozen=True)
class Update:
    """What a cycle's readings did, as a smoother needs it."""

    design: sparse.csr_array
    innovations: Floats
    covariance: Floats  # theirs
    with_state: Floats  # (readings, states)
    gross: Integers  # the wells that are flagged


class Surprises:
    """What past innovations say of each well's restlessness, of jumps, and of the bands."""

    def __init__(self, wells: int) -> None:
        self.restlessness = np.ones(wells)  # a factor on a well's own variances
        self.readings = np.zeros(wells, int)
        self.was_gross = np.zeros(wells, bool)
        self._sizes = np.empty(0)
        self._jumps, self._left_out = np.zeros((2, wells))
        self._lasted, self._seen = np.zeros((2, 2))  # of ordinary jumps, and of gross ones

    def lasting_shares(self, is_gross: Flags) -> Floats:
        """How much of such jumps is usually still there at the next reading.

        Without a record, half of an ordinary one is, and a gross one is a slip. Gross jumps are
        rare, so the others count a little towards theirs.
        """
        ordinary, weights = (self._lasted[0] + 1) / (self._seen[0] + 2), np.array([0.25, 1.0])
        return np.where(is_gross, weights @ self._lasted / (weights @ self._seen + 1), ordinary)

    @property
    def widening(self) -> float:
        """The factor on sigma with which 90% bands would have held 90% of late."""
        sizes = np.append(_NORMAL_SIZES, self._sizes)
        return float(np.quantile(sizes, 0.9) / np.quantile(_NORMAL_SIZES, 0.9))

    def meet(self, wells: Integers, innovations: Floats, sigmas: Floats, squares: Floats) -> None:
        """``squares`` are standardised, given the other wells' readings too."""
        known = self.readings[wells] > 0
        latest = np.abs(innovations / sigmas)[known]
        self._sizes = np.append(self._sizes, latest)[-max(_CALIBRATED_ON, len(latest)) :]
        rate = known / (4 + np.minimum(self.readings[wells], _MEMORY))
        factors = 1 + rate * (np.minimum(squares, 25) / 1.3 - 1)
        self.restlessness[wells] = np.clip(self.restlessness[wells] * factors, 0.05, 1e3)
        jumped = self._jumps[wells] != 0
        fallen = (self._left_out[wells] - innovations)[jumped] / self._jumps[wells][jumped]
        kinds = self.was_gross[wells][jumped].astype(int)
        self._lasted += np.bincount(kinds, np.clip(1 - fallen, 0, 1), minlength=2)
        self._seen += np.bincount(kinds, minlength=2)
        self.readings[wells] += 1

    def remember(self, wells: Integers, jumps: Floats, left_out: Floats, is_gross: Flags) -> None:
        self._jumps[wells], self._left_out[wells], self.was_gross[wells] = jumps, left_out, is_gross


class ResidualFilter:
    """Unless it ``is_robust``, it gives exactly the Gaussian process of ``errors``."""

    def __init__(self, errors: Errors, residuals: Residuals, is_robust: bool = True) -> None:
        self.errors, self.residuals, self.is_robust = errors, residuals, is_robust
        count = len(residuals.wells)
        self.terms = [term for term in errors.terms for _ in range(term.state_count)]
        self.states = np.arange(len(self.terms) * count).reshape(-1, count)  # (term, well)
        self._priors = [errors.at_wells(term, residuals.wells) for term in self.terms]
        self.mean, self.covariance = np.zeros(self.states.size), np.zeros((self.states.size,) * 2)
        for index, prior in enumerate(self._priors):
            self.covariance[self._rows(index), self._rows(index)] = prior
        self.surprises = Surprises(count)

    def _rows(self, index: int) -> slice:
        return slice(self.states[index, 0], self.states[index, -1] + 1)

    def fading(self, cycle: int) -> list[tuple[slice, float]]:
        """The states that fade on the way to a cycle, and the share that is left of them."""
        days = self.residuals.days[cycle] - self.residuals.days[max(cycle - 1, 0)]
        return [
            (self._rows(index), np.exp(-days / term.days))
            for index, term in enumerate(self.terms)
            if term.days < np.inf
        ]

    def advance(self, cycle: int) -> None:
        for rows, left in self.fading(cycle):
            index = rows.start // self.states.shape[1]
            scale = self.surprises.restlessness if self.terms[index].name == WANDER else 1.0
            self.mean[rows] *= left
            self.covariance[rows] *= left
            self.covariance[:, rows] *= left
            self.covariance[rows, rows] += (1 - left**2) * scale * self._priors[index]

    @property
    def _noise(self) -> Floats:
        scale = self.surprises.restlessness
        return self.errors.noise * (np.ones_like(scale) if self.errors.is_noise_given else scale)

    def _loadings(self, cycle: int, swings: Floats) -> Floats:
        day = self.residuals.days[cycle]
        return np.array([own for term in self.errors.terms for own in term.loadings(day, swings)])

    def at_wells(self, cycle: int, swings: Floats) -> tuple[Floats, Floats]:
        """The residual that each well would read, and its sigma."""
        loadings = self._loadings(cycle, swings)
        own = self.covariance[self.states[:, None], self.states]
        variances = np.einsum("aw,abw,bw->w", loadings, own, loadings)
        means = (loadings * self.mean[self.states]).sum(axis=0)
        return means, np.sqrt(np.maximum(variances, 0) + self._noise)

    def assimilate(self, cycle: int) -> Update | None:
        if not len(wells := np.flatnonzero(~np.isnan(self.residuals.values[cycle]))):
            return None
        observed, noise = self.residuals.values[cycle, wells], self._noise[wells]
        loadings = self._loadings(cycle, self.residuals.swings[cycle])[:, wells]
        rows = np.tile(np.arange(len(wells)), len(self.terms))
        design = sparse.csr_array(
            (loadings.ravel(), (rows, self.states[:, wells].ravel())),
            shape=(len(wells), self.states.size),
        )
        state = LargeFilter(self.mean, self.covariance, len(wells))
        predicted, covariance = state.predict_observations(design)
        innovations, jumps = observed - predicted, np.zeros(len(wells))
        is_gross = np.zeros(len(wells), bool)
        if self.is_robust:
            covariance += np.diag(noise)
            slips, jumps, is_gross = self._allow_for_jumps(wells, innovations, covariance)
            noise = noise + slips
        with_state = design @ self.covariance
        state.update(cycle, observed, design, noise)
        self.surprises.remember(wells, jumps, observed - design @ self.mean, is_gross)
        covariance = design @ with_state.T + np.diag(noise)
        return Update(design, innovations, covariance, with_state, wells[is_gross])

    def _allow_for_jumps(
        self, wells: Integers, innovations: Floats, covariance: Floats
    ) -> tuple[Floats, Floats, Flags]:
        """A surprise is partly a change in the well alone, and partly a slip of the reading.

        Returns the slips' variances, the jumps worth following up, and which are gross.
        """
        is_new = self.surprises.readings[wells] == 0
        surplus, misses, squares, is_gross = _surplus(innovations, covariance, is_new)
        self.surprises.meet(wells, innovations, np.sqrt(np.diagonal(covariance)), squares)
        # Off from the start, or twice running, is no slip: the well's datum is wrong.
        is_datum = is_gross & (is_new | self.surprises.was_gross[wells])
        lasting = surplus * np.where(is_datum, 1.0, self.surprises.lasting_shares(is_gross))
        order = [term.name for term in self.terms]
        states = self.states[np.where(is_datum, order.index(OFFSET), order.index(WANDER)), wells]
        self.covariance[states, states] += lasting
        return surplus - lasting, np.where((squares > 9) & ~is_new, misses, 0.0), is_gross


def _surplus(
    innovations: Floats, covariance: Floats, is_new: Flags
) -> tuple[Floats, Floats, Floats, Flags]:
    """The further variance that Student's t gives each reading, in the light of the others.

    With it come each one's miss, that squared and standardised, and whether it is gross.
    """
    surplus = np.zeros(len(innovations))
    for sweep in range(4):
        precision = np.linalg.inv(covariance + np.diag(surplus))
        misses = precision @ innovations / np.diagonal(precision)
        variances = np.maximum(1 / np.diagonal(precision) - surplus, 1e-9 * np.diagonal(covariance))
        squares = misses**2 / variances
        # If most wells are surprised, it is the model that is off.
        common = max(float(np.median(squares)) / 2, 1.0) if len(squares) > 2 else 1.0
        is_gross = squares > common * _GROSS_SIGMAS**2
        # A new well has no record to be judged by, so only a gross miss counts against it.
        factors = np.where(is_new & ~is_gross, 0.0, (squares / common - 1) / (_FREEDOM + 1))
        factors = np.where(is_gross, squares, np.maximum(factors, 0))
        # The worst go first, since they make their neighbours look wrong too.
        is_due = (squares >= 0.5 * squares.max()) | (sweep > 0)
        surplus = np.where(is_due, variances * factors, 0.0)
    return surplus, misses, squares, is_gross
