"""What filters and smoothers return. In a bank, every array has a leading axis of filters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.filters.internal.labels import Labels, to_dataset
from geokalman.filters.internal.screening import ScreenedOut

if TYPE_CHECKING:
    import xarray as xr

    from geokalman.filters.kernels.linearization import Rule

_LARGEST_SHARED_BLOCK = 4_000_000  # numbers


@dataclass(frozen=True)
class _Labelled:
    labels: Labels = field(default_factory=Labels, kw_only=True, repr=False)

    def to_xarray(self, states: Sequence[str] | None = None) -> "xr.Dataset":
        """The arrays, with the labels of the observations and the model; ``states`` names those."""
        return to_dataset(self._variables(), self.labels, states)

    def _variables(self) -> dict[str, tuple[str, Any]]:
        """Each array with its axes, as ``to_dataset`` takes them."""
        raise NotImplementedError

    def _named(self, **axes: str) -> dict[str, tuple[str, Any]]:
        return {name: (own, getattr(self, name)) for name, own in axes.items()}


@dataclass(frozen=True)
class FilterResult(_Labelled):
    """A filter's states before (predicted) and after (filtered) each step's observation."""

    predicted_means: Floats  # (steps, n)
    predicted_covariances: Floats  # (steps, n, n)
    filtered_means: Floats  # (steps, n)
    filtered_covariances: Floats  # (steps, n, n)
    innovations: Floats  # (steps, m) observed minus predicted; NaN where missing or diffuse
    innovation_covariances: Floats  # (steps, m, m); NaN where missing
    log_likelihoods: Floats  # (steps,); 0 during the burn-in
    screened_out: list[ScreenedOut] = field(default_factory=list, kw_only=True)
    # Those of the steps that resolved a diffuse or vague start, which the smoother needs.
    start_observations: Floats | None = field(default=None, kw_only=True, repr=False)

    def _variables(self) -> dict[str, tuple[str, Any]]:
        return self._named(
            predicted_means="ts",
            predicted_sigmas="ts",
            predicted_covariances="tsS",
            filtered_means="ts",
            filtered_sigmas="ts",
            filtered_covariances="tsS",
            innovations="to",
            innovation_variances="to",
            innovation_covariances="toO",
            log_likelihoods="t",
        )

    @property
    def predicted_sigmas(self) -> Floats:
        return _sigmas(self.predicted_covariances)

    @property
    def log_likelihood(self) -> float:
        """The sum over all steps, and over the filters of a bank."""
        return float(self.log_likelihoods.sum())

    @property
    def filtered_sigmas(self) -> Floats:
        return _sigmas(self.filtered_covariances)

    @property
    def innovation_variances(self) -> Floats:
        return np.diagonal(self.innovation_covariances, axis1=-2, axis2=-1)

    @property
    def chi_squares(self) -> Floats:
        """Each step's d' S^-1 d, with a degree of freedom per observation; 0 without any."""
        missing = np.isnan(self.innovation_covariances)
        covariances = np.where(missing, np.eye(missing.shape[-1]), self.innovation_covariances)
        innovations = np.nan_to_num(self.innovations)[..., None]
        return (innovations * np.linalg.solve(covariances, innovations)).sum(axis=(-2, -1))


@dataclass(frozen=True)
class NonlinearFilterResult(FilterResult):
    """Also holds what the smoother and the reliability tests need of the linearisation."""

    filtered_roots: Floats  # (steps, n, n) lower triangular; more exact than the covariances
    observation_matrices: Floats  # (steps, m, n); 0 where missing
    observation_noises: Floats  # (steps, m, m) with the spread that the matrix leaves unexplained
    whitened_squares: Floats  # (steps,)
    rule: "Rule"

    @property
    def chi_squares(self) -> Floats:
        return self.whitened_squares


@dataclass(frozen=True)
class FilteredStates(_Labelled):
    """The filtered states alone."""

    means: Floats  # (steps, n)
    covariances: Floats  # (steps, n, n)

    @property
    def sigmas(self) -> Floats:
        return _sigmas(self.covariances)

    def _variables(self) -> dict[str, tuple[str, Any]]:
        return self._named(means="ts", sigmas="ts", covariances="tsS")


@dataclass(frozen=True)
class EnsembleResult(_Labelled):
    """The ensemble's mean and spread before (predicted) and after (filtered) each analysis."""

    predicted_means: Floats  # (steps, n)
    predicted_sigmas: Floats
    filtered_means: Floats
    filtered_sigmas: Floats
    innovations: Floats  # (steps, m); NaN where missing
    innovation_variances: Floats
    chi_squares: Floats  # (steps,) by the ensemble's covariance, localised if the filter was
    log_likelihoods: Floats  # (steps,) likewise
    clipped: Integers  # (steps,) how many values met a bound
    ensembles: Floats  # (steps, members, n) if they were kept, else the last step's alone
    screened_out: list[ScreenedOut] = field(default_factory=list, kw_only=True)

    @classmethod
    def empty(cls, steps: int, members: int, n: int, m: int, keep: bool) -> "EnsembleResult":
        fields = [
            *np.empty((4, steps, n)),
            *np.full((2, steps, m), np.nan),
            *np.zeros((2, steps)),
            np.zeros(steps, dtype=np.int64),
            np.empty((steps if keep else 1, members, n)),
        ]
        return cls(*fields)

    def _variables(self) -> dict[str, tuple[str, Any]]:
        kept = len(self.ensembles) == len(self.filtered_means)
        return self._named(
            predicted_means="ts",
            predicted_sigmas="ts",
            filtered_means="ts",
            filtered_sigmas="ts",
            innovations="to",
            innovation_variances="to",
            chi_squares="t",
            log_likelihoods="t",
            clipped="t",
        ) | {"ensembles": ("tms", self.ensembles) if kept else ("ms", self.ensembles[0])}

    @property
    def log_likelihood(self) -> float:
        return float(self.log_likelihoods.sum())


@dataclass(frozen=True)
class SmootherResult(_Labelled):
    """The states given all observations, earlier and later."""

    smoothed_means: Floats  # (steps, n)
    smoothed_covariances: Floats  # (steps, n, n)

    @property
    def smoothed_sigmas(self) -> Floats:
        return _sigmas(self.smoothed_covariances)

    def _variables(self) -> dict[str, tuple[str, Any]]:
        return self._named(smoothed_means="ts", smoothed_sigmas="ts", smoothed_covariances="tsS")


@dataclass(frozen=True)
class ObservationForecast(_Labelled):
    """Each step's observation as predicted from an earlier step, observation noise included."""

    means: Floats  # (steps, m)
    variances: Floats  # (steps, m)
    log_likelihood: float  # that of the filter behind them

    def _variables(self) -> dict[str, tuple[str, Any]]:
        return self._named(means="to", variances="to", log_likelihood="")


def empty_arrays(shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
    """Modest arrays share one block, which gets large pages: touching small ones for the first
    time takes as long as a small filter's arithmetic. Large arrays can be freed one by one.
    """
    sizes = [math.prod(shape) for shape in shapes]
    if sum(sizes) > _LARGEST_SHARED_BLOCK:
        return [np.empty(shape) for shape in shapes]
    parts = np.split(np.empty(sum(sizes)), np.cumsum(sizes)[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def drop_burn_in(log_likelihoods: Floats, observations: Floats, burn_in: int) -> None:
    """Zero the log-likelihood of each filter's first so many observed steps."""
    if burn_in:
        observed_steps = np.cumsum(~np.isnan(observations).all(axis=-1), axis=-1)
        log_likelihoods[observed_steps <= burn_in] = 0.0


def _sigmas(covariances: Floats) -> Floats:
    # A state that is known exactly may have a variance of minus one rounding error.
    return np.sqrt(np.maximum(np.diagonal(covariances, axis1=-2, axis2=-1), 0.0))
