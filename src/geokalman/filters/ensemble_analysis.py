"""The analysis step of the ensemble filters, for a caller with a forecast loop of its own.

``ensemble`` is (members, n), and ``predicted`` (members, m) is what each member would observe.
``observed`` is (m,) with NaN where missing, and ``noise`` its variances or covariance. With
variances, no array is larger than members x (n + m), or than the localisation's pairs.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from geokalman.arrays import Floats
from geokalman.filters.internal.checks import float_array, real_array
from geokalman.filters.internal.noise import Noise, checked_covariance
from geokalman.filters.localization import Localization, dense_blocks


class Evidence:
    """What one step's observations say about an ensemble, with the missing ones taken out."""

    def __init__(
        self, predicted: Floats, observed: Floats, noise: Noise, localization: Localization | None
    ) -> None:
        self.present, self.localization = ~np.isnan(observed), localization
        self.noise, seen = noise.part(self.present), predicted[:, self.present]
        self.innovation = observed[self.present] - seen.mean(axis=0)
        self.anomalies = _anomalies(seen)
        self.white_anomalies = self.noise.whiten(self.anomalies)
        self.white_innovation = self.noise.whiten(self.innovation)
        self.basis, self.strengths, self.directions = np.linalg.svd(
            self.white_anomalies, full_matrices=False
        )

    @property
    def innovation_variances(self) -> Floats:
        return (self.anomalies**2).sum(axis=0) + self.noise.variances

    @cached_property
    def _localized_covariance(self) -> sparse.csr_array:
        assert self.localization is not None
        seen, noise = np.flatnonzero(self.present), self.noise
        weights = self.localization.between_observations[seen][:, seen]
        errors = sparse.diags_array(noise.variances) if noise.matrix is None else noise.matrix
        return _tapered(weights, self.anomalies, self.anomalies) + sparse.csr_array(errors)

    @cached_property
    def localized_factor(self) -> SuperLU:
        return splu(self._localized_covariance.tocsc())

    @property
    def innovation_covariance(self) -> Floats:
        if self.localization:
            return self._localized_covariance.toarray()
        noise = np.diag(self.noise.variances) if self.noise.matrix is None else self.noise.matrix
        return self.anomalies.T @ self.anomalies + noise

    @property
    def chi_square(self) -> float:
        if self.localization:
            return float(self.innovation @ self.localized_factor.solve(self.innovation))
        along = self.directions @ self.white_innovation
        across = self.white_innovation - along @ self.directions
        return float(across @ across + np.sum(along**2 / (1 + self.strengths**2)))

    @property
    def log_likelihood(self) -> float:
        determinant = self.noise.log_determinant + np.log1p(self.strengths**2).sum()
        if self.localization:
            determinant = np.log(np.abs(self.localized_factor.U.diagonal())).sum()
        return -0.5 * float(self.chi_square + determinant + self.present.sum() * np.log(2 * np.pi))


def perturbed_update(
    ensemble: ArrayLike,
    predicted: ArrayLike,
    observed: ArrayLike,
    noise: ArrayLike,
    generator: np.random.Generator,
    localization: Localization | None = None,
) -> Floats:
    """The EnKF of Burgers et al. (1998): each member meets its own noisy copy of the observations.

    The perturbations are centred, so the mean gets exactly the Kalman update.
    """
    members, evidence = _checked(ensemble, predicted, observed, noise, localization)
    return apply_perturbed(members, evidence, generator)


def transform_update(
    ensemble: ArrayLike,
    predicted: ArrayLike,
    observed: ArrayLike,
    noise: ArrayLike,
    localization: Localization | None = None,
) -> Floats:
    """The ETKF with the symmetric root; with a localisation, the LETKF of Hunt et al. (2007)."""
    members, evidence = _checked(ensemble, predicted, observed, noise, localization)
    return apply_transform(members, evidence)


def inflate(ensemble: ArrayLike, factor: ArrayLike) -> Floats:
    """Multiply the members' departures from their mean, by one factor or by one per state."""
    members = real_array("ensemble", ensemble)
    mean = members.mean(axis=0)
    return mean + float_array("factor", factor) * (members - mean)


def rotate(ensemble: Floats, generator: np.random.Generator) -> Floats:
    """Mix the members at random, keeping mean and covariance. It stops an ETKF's outliers."""
    count = len(ensemble)
    # An orthonormal basis of the directions that leave the mean alone.
    basis = np.linalg.qr(np.ones((count, 1)), mode="complete").Q[:, 1:]
    turn, triangle = np.linalg.qr(generator.standard_normal((count - 1, count - 1)))
    mean = ensemble.mean(axis=0)
    return mean + basis @ (turn * np.sign(np.diagonal(triangle))) @ basis.T @ (ensemble - mean)


def apply_perturbed(ensemble: Floats, evidence: Evidence, generator: np.random.Generator) -> Floats:
    if not evidence.present.any():
        return ensemble.copy()
    count, anomalies = len(ensemble), _anomalies(ensemble)
    errors = evidence.noise.draw(generator, count)
    misfits = evidence.innovation + errors - errors.mean(axis=0)
    misfits -= np.sqrt(count - 1) * evidence.anomalies
    if (localization := evidence.localization) is None:
        gains = evidence.strengths / (1 + evidence.strengths**2)
        weights = evidence.noise.whiten(misfits) @ evidence.directions.T * gains
        return ensemble + weights @ (evidence.basis.T @ anomalies)

    seen, weights = np.flatnonzero(evidence.present), evidence.localized_factor.solve(misfits.T)
    crossed = _tapered(localization.to_states[:, seen], anomalies, evidence.anomalies)
    return ensemble + (crossed @ weights).T


def apply_transform(ensemble: Floats, evidence: Evidence) -> Floats:
    if not evidence.present.any():
        return ensemble.copy()
    anomalies, scale = _anomalies(ensemble), np.sqrt(len(ensemble) - 1)
    if (localization := evidence.localization) is None:
        along = evidence.directions @ evidence.white_innovation
        return ensemble + _transformed(evidence.basis, evidence.strengths, along, anomalies, scale)
    if evidence.noise.matrix is not None:
        raise ValueError(f"a localised ETKF needs a diagonal {evidence.noise.name}")
    updated = ensemble.copy()
    for rows, columns, weights in dense_blocks(
        localization.to_states[:, np.flatnonzero(evidence.present)]
    ):
        # Each state keeps its own observations; those with fewer are padded with no weight.
        nearest = np.argsort(-weights, axis=1)[:, : max(np.count_nonzero(weights, axis=1).max(), 1)]
        roots, own = np.sqrt(np.take_along_axis(weights, nearest, axis=1)), columns[nearest]
        local = evidence.white_anomalies.T[own] * roots[..., None]
        basis, strengths, directions = np.linalg.svd(local.mT, full_matrices=False)
        along = (directions @ (evidence.white_innovation[own] * roots)[..., None])[..., 0]
        columns_of_states = anomalies[:, rows].T[..., None]
        updated[:, rows] += _transformed(basis, strengths, along, columns_of_states, scale)[
            ..., 0
        ].T
    return updated


def _transformed(
    basis: Floats, strengths: Floats, along: Floats, anomalies: Floats, scale: float
) -> Floats:
    """The members' increments: one shift of the mean, and a shrinking along each basis vector."""
    shift = strengths / (1 + strengths**2) * along
    shrink = scale * (1 / np.sqrt(1 + strengths**2) - 1)
    return (shift[..., None, :] + basis * shrink[..., None, :]) @ (basis.mT @ anomalies)


def _anomalies(ensemble: Floats) -> Floats:
    """Departures from the mean, scaled so that A' A is the sample covariance."""
    return (ensemble - ensemble.mean(axis=0)) / np.sqrt(len(ensemble) - 1)


def _tapered(weights: sparse.csr_array, left: Floats, right: Floats) -> sparse.csr_array:
    """weights * (left' right), computed only where there is a weight."""
    product = weights.copy()
    for rows, columns, _ in dense_blocks(weights):
        ends = weights.indptr[rows.start : rows.stop + 1]
        entries = slice(ends[0], ends[-1])
        row_of_entry = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        block = left[:, rows].T @ right[:, columns]
        product.data[entries] *= block[row_of_entry, columns.searchsorted(weights.indices[entries])]
    return product


def checked_ensemble(name: str, ensemble: ArrayLike) -> Floats:
    members = float_array(name, ensemble)
    if members.ndim != 2 or len(members) < 2:
        raise ValueError(
            f"{name} has shape {members.shape}, not (members, n) with 2 or more members"
        )
    return members


def check_localization(localization: Localization | None, n: int, m: int) -> None:
    if localization is not None and (shape := localization.to_states.shape) != (n, m):
        raise ValueError(
            f"localization has {shape[0]} states and {shape[1]} observations, not {n} and {m}"
        )


def _checked(
    ensemble: ArrayLike,
    predicted: ArrayLike,
    observed: ArrayLike,
    noise: ArrayLike,
    localization: Localization | None,
) -> tuple[Floats, Evidence]:
    members, expected = checked_ensemble("ensemble", ensemble), float_array("predicted", predicted)
    values = np.atleast_1d(float_array("observed", observed, missing_allowed=True))
    if expected.shape != (len(members), *values.shape) or values.ndim != 1:
        raise ValueError(
            f"predicted has shape {expected.shape} and observed {values.shape}; "
            f"they must be ({len(members)}, m) and (m,)"
        )
    check_localization(localization, members.shape[1], len(values))
    errors = Noise(checked_covariance("noise", noise, len(values)), "noise")
    return members, Evidence(expected, values, errors, localization)
