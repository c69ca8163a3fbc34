"""Baarda's reliability theory for the Kalman filter (Skhiiah 2024, section 2, slips mended).

An update is a least-squares adjustment of three independent groups of observations: the state
carried over from the step before, with covariance F P F'; the process noise, Q; and the
measurements, R. With the innovation d and its covariance S, a group of covariance C that enters d
through the matrix B (-H, -H and I) has

    residuals v = -C B' S^-1 d,   their covariance C N C,   redundancy diag(C N),   N = B' S^-1 B.

The redundancies of all three sum to the number of measurements, and their v' C^-1 v to d' S^-1 d.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.filters.internal.noise import as_matrix
from geokalman.filters.linear_model import LinearModel
from geokalman.filters.nonlinear_model import NonlinearModel
from geokalman.filters.results import FilterResult, NonlinearFilterResult
from geokalman.quality.significance import Significance

GROUPS = ("predicted_state", "process_noise", "measurements")


@dataclass(frozen=True)
class ResidualGroup:
    """One group's k elements, with a leading axis of steps for a whole run.

    A missing measurement is NaN throughout. An element that no measurement checks has a NaN w
    and state_effects, and an infinite minimal detectable bias.
    """

    residuals: Floats  # (k,) adjusted minus given
    covariance: Floats  # (k, k) of the residuals
    redundancy: Floats  # (k,)
    squares: Floats  # (k,) each element's share of v' C^-1 v
    w: Floats  # (k,) the best test for a bias in that element alone; N(0, 1) without one
    minimal_detectable_bias: Floats  # (k,)
    state_effects: Floats  # (k, n) of that bias, if it goes unnoticed
    bias_to_noise: Floats  # (k,) the most that any function of the state then moves, in its sigmas

    @property
    def sigmas(self) -> Floats:
        return np.sqrt(np.maximum(np.diagonal(self.covariance, axis1=-2, axis2=-1), 0.0))

    @property
    def standardized(self) -> Floats:
        """Residual over sigma: the paper's test. It equals w where the group is uncorrelated."""
        return self.residuals / np.where(self.sigmas > 0, self.sigmas, np.nan)


@dataclass(frozen=True)
class Reliability:
    """The three groups of one step, or of a whole run."""

    predicted_state: ResidualGroup
    process_noise: ResidualGroup
    measurements: ResidualGroup
    significance: Significance

    @property
    def variance_factor(self) -> float:
        """v' C^-1 v over the redundancy, of all groups and steps. It should be near 1."""
        _, squares, redundancy = self.variance_components().to_numpy().T
        return float(squares.sum() / redundancy.sum()) if redundancy.sum() > 0 else np.nan

    def variance_components(self, kinds: Sequence[str] | None = None) -> pd.DataFrame:
        """The factor by which each group's stated variances are too small (Förstner 1979).

        ``kinds`` splits the measurements, by a label for each. Groups share the blame at first:
        scale the variances and filter again until the factors settle at 1.
        """
        parts = []
        for name in GROUPS:
            group: ResidualGroup = getattr(self, name)
            size = group.squares.shape[-1]
            labels = kinds if name == "measurements" and kinds is not None else [name] * size
            if len(labels) != size:
                raise ValueError(f"kinds has {len(labels)} labels for {size} measurements")
            sums = {
                column: np.nansum(getattr(group, column).reshape(-1, size), axis=0)
                for column in ("squares", "redundancy")
            }
            parts.append(pd.DataFrame(sums, index=list(labels)))
        table = pd.concat(parts).groupby(level=0, sort=False).sum().rename_axis("group")
        table.insert(0, "factor", table["squares"] / table["redundancy"].where(lambda r: r > 0))
        return table

    def table(self) -> pd.DataFrame:
        """A row per step, group and element, without the missing measurements."""
        parts = []
        for name in GROUPS:
            group: ResidualGroup = getattr(self, name)
            step, element = np.indices(np.atleast_2d(group.residuals).shape).reshape(2, -1)
            columns = {
                "residual": group.residuals,
                "sigma": group.sigmas,
                "redundancy": group.redundancy,
                "w": group.w,
                "rejected": np.abs(group.w) > self.significance.w_limit,
                "minimal_detectable_bias": group.minimal_detectable_bias,
                "bias_to_noise": group.bias_to_noise,
            }
            flat = {key: values.ravel() for key, values in columns.items()}
            parts.append(pd.DataFrame({"step": step, "group": name, "element": element, **flat}))
        table = pd.concat(parts).dropna(subset="residual")
        return table.sort_values("step", kind="stable", ignore_index=True)


def reliability(
    model: LinearModel | NonlinearModel,
    filtered: FilterResult,
    significance: Significance | None = None,
) -> Reliability:
    """Every step's reliability, from a linear, extended or unscented filter's result."""
    if not isinstance(filtered, FilterResult) or filtered.innovations.ndim != 2:
        raise ValueError("filtered must come from one linear, extended or unscented filter")
    length, m = filtered.innovations.shape
    if isinstance(model, LinearModel):
        arrays = model.arrays(1, length)
        H, R = arrays.observation[0], arrays.observation_noise[0]
        Q = arrays.process_noise[0]
        Q = Q[arrays.dynamics_index if len(Q) > 1 else np.zeros(length, dtype=int)]
    elif isinstance(filtered, NonlinearFilterResult):
        H, R = filtered.observation_matrices, filtered.observation_noises
        noises, index = model.process_noises(length)
        Q = np.array([as_matrix(noise) for noise in noises])[index]
    else:
        raise ValueError("filtered does not come from this model")
    if H.shape[1:] != (m, filtered.filtered_means.shape[1]) or Q.shape[-1] != H.shape[-1]:
        raise ValueError("filtered does not come from this model: their sizes differ")
    Q[0] = 0.0  # the start has had no process noise
    # While the start is diffuse, nothing can be tested.
    is_diffuse = np.reshape(np.isinf(filtered.predicted_covariances).any(axis=(1, 2)), (-1, 1))
    P = np.where(is_diffuse[..., None], Q, filtered.predicted_covariances)
    innovations = np.where(is_diffuse, np.nan, filtered.innovations)
    variances = np.einsum("...ij,...ij->...i", H @ P, H) + np.diagonal(R, axis1=-2, axis2=-1)
    rounding = (
        1e-6 * np.einsum("...ij,...ij->...i", np.abs(H) @ np.abs(P), np.abs(H)) + 1e-6 * variances
    )
    if ((np.abs(variances - filtered.innovation_variances) > rounding) & ~is_diffuse).any():
        raise ValueError("filtered does not come from this model: their variances differ")
    return step_reliability(innovations, H, P - Q, Q, R, significance)


def step_reliability(
    innovation: Floats,
    observation: Floats,
    carried_covariance: Floats,
    process_noise: Floats,
    observation_noise: Floats,
    significance: Significance | None = None,
) -> Reliability:
    """One step's reliability from d, H, F P F', Q and R. Leading axes are carried along."""
    significance = significance or Significance()
    present = ~np.isnan(innovation)
    both = present[..., :, None] & present[..., None, :]
    H, R = observation * present[..., None], observation_noise * both
    P, identity = carried_covariance + process_noise, np.eye(innovation.shape[-1])
    (state_root, state_weights), (noise_root, own_weights) = map(
        _root_and_weights, (P, np.where(both, R, identity))
    )
    # By a root of S, since forming S itself loses R beside a vague state.
    stacked = np.concatenate([noise_root, H @ state_root], axis=-1)
    whitener = np.linalg.inv(np.linalg.qr(stacked.mT, mode="r")).mT * present[..., None, :]
    white_design, white = whitener @ H, whitener @ np.nan_to_num(innovation)[..., None]
    W, weighted = whitener.mT @ whitener, (whitener.mT @ white)[..., 0]
    gain_rows = whitener.mT @ white_design @ P
    shift = significance.detectable_shift()

    N, pull = white_design.mT @ white_design, (white_design.mT @ white)[..., 0]
    kept = np.eye(P.shape[-1]) - H.mT @ gain_rows
    states = (
        _group(C, pull, N, kept, state_weights, shift) for C in (carried_covariance, process_noise)
    )
    measured = _group(R, -weighted, W, gain_rows, own_weights, shift)
    masks = {"covariance": both, "state_effects": present[..., None]}
    masked = [
        np.where(masks.get(field.name, present), getattr(measured, field.name), np.nan)
        for field in fields(measured)
    ]
    return Reliability(next(states), next(states), ResidualGroup(*masked), significance)


def _group(
    C: Floats, pull: Floats, N: Floats, effects: Floats, own_weights: Floats, shift: float
) -> ResidualGroup:
    """``pull`` is C^-1 v, and ``effects`` are the state's changes per unit bias of each element.

    Of a bias's weight in its own group, what the residuals do not show goes to the state.
    """
    residuals, CN = (C @ pull[..., None])[..., 0], C @ N
    weights = np.diagonal(N, axis1=-2, axis2=-1)
    checked = weights > 0
    root = np.sqrt(np.where(checked, weights, np.nan))
    bias = shift / root
    unseen = np.sqrt(np.maximum(own_weights - weights, 0.0))
    return ResidualGroup(
        residuals,
        CN @ C,
        np.diagonal(CN, axis1=-2, axis2=-1),
        residuals * pull,
        pull / root,
        np.where(checked, bias, np.inf),
        effects * bias[..., None],
        np.where(checked, bias * unseen, np.inf),
    )


def _root_and_weights(covariance: Floats) -> tuple[Floats, Floats]:
    """A root, and the diagonal of the inverse, in which exact directions get no weight.

    Both come from the correlations, so that units do not matter.
    """
    sigmas = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0.0))
    scale = np.where(sigmas > 0, sigmas, 1.0)
    strengths, axes = np.linalg.eigh(covariance / (scale[..., :, None] * scale[..., None, :]))
    root = scale[..., :, None] * axes * np.sqrt(np.maximum(strengths, 0.0))[..., None, :]
    inverses = 1 / np.where(strengths > 1e-15 * strengths[..., -1:], strengths, np.inf)
    return root, (axes**2 * inverses[..., None, :]).sum(axis=-1) / scale**2
