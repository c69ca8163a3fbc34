"""The Kalman algebra of a start that is diffuse, or so vague that sums would round data away.

The covariance is held in three parts, P + V'V + k D'D with k -> infinity. Observations enter one
at a time, as in Koopman and Durbin's (2000) exact initialisation. Each takes one row out of D, or
shrinks one row of V, and nothing small is ever added to something huge.
"""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel, step_kernel
from geokalman.filters.kernels import dense
from geokalman.filters.kernels.steps import LOG_TWO_PI

# A sum this small beside its terms is zero. Rounding error left in D would pass for infinity.
DIFFUSE_ROUNDING, ROUNDING = 1e-9, 1e-14

PROPER, VAGUE, DIFFUSE = range(3)  # the first axis of ``parts`` (3, n, n): P, V and D


class Conditions(NamedTuple):
    """m equations ``values`` = ``design`` x + noise, with k right-hand sides, and scratch."""

    design: Floats  # (m, n)
    noise: Floats  # (m, m)
    values: Floats  # (m, k); NaN in the first column marks a missing row
    shifts: Floats  # (n, k) the gain times the values
    vectors: Floats  # (4, n)


@kernel
def conditions(n: int, m: int, k: int) -> Conditions:
    return Conditions(
        np.empty((m, n)), np.empty((m, m)), np.empty((m, k)), np.empty((n, k)), np.empty((4, n))
    )


@step_kernel
def clean_dot(a: Floats, b: Floats, rounding: float) -> float:
    total = size = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
        size += abs(a[j] * b[j])
    return 0.0 if abs(total) < rounding * size else total


@inline_kernel
def _clean_sum(a: float, b: float, rounding: float) -> float:
    return 0.0 if abs(a + b) < rounding * abs(a) else a + b


@step_kernel
def project(parts: Floats, H: Floats, R: Floats, out: Floats, scratch: Floats) -> None:
    """``out`` = H (the whole covariance) H' + R, with ±inf where it is diffuse.

    ``scratch`` has at least the shape of H.
    """
    m, n = H.shape
    for part in range(3):
        rounding = DIFFUSE_ROUNDING if part == DIFFUSE else ROUNDING
        for i in range(m):
            for k in range(n):
                scratch[i, k] = clean_dot(H[i], parts[part, k], rounding)
        for i in range(m):
            for j in range(i + 1):
                value = clean_dot(
                    scratch[i, :n], H[j] if part == PROPER else scratch[j, :n], rounding
                )
                if part == PROPER:
                    out[i, j] = value + R[i, j]
                elif value != 0.0:
                    out[i, j] += value if part == VAGUE else value * np.inf
                out[j, i] = out[i, j]


@step_kernel
def whole_covariance(parts: Floats, out: Floats) -> None:
    """P + V'V, with ±inf where it is diffuse."""
    n = len(out)
    for i in range(n):
        for j in range(n):
            total, diffuse, size = parts[PROPER, i, j], 0.0, 0.0
            for k in range(n):
                total += parts[VAGUE, k, i] * parts[VAGUE, k, j]
                term = parts[DIFFUSE, k, i] * parts[DIFFUSE, k, j]
                diffuse, size = diffuse + term, size + abs(term)
            out[i, j] = diffuse * np.inf if abs(diffuse) > DIFFUSE_ROUNDING * size else total


@step_kernel
def move_rows(rows: Floats, F: Floats, rounding: float, vector: Floats) -> None:
    """rows = rows F'"""
    for k in range(len(rows)):
        dense.copy_vector(rows[k], vector)
        for i in range(len(vector)):
            rows[k, i] = clean_dot(F[i], vector, rounding)


@step_kernel
def predict(
    mean: Floats, parts: Floats, F: Floats, Q: Floats, forcing: Floats, vector: Floats
) -> None:
    dense.copy_vector(mean, vector)
    for i in range(len(mean)):
        mean[i] = clean_dot(F[i], vector, 0.0) + forcing[i]
    P = parts[PROPER]
    move_rows(P, F, 0.0, vector)
    dense.transpose(P)
    move_rows(P, F, 0.0, vector)
    dense.symmetric_sum(P, Q, P)
    move_rows(parts[VAGUE], F, ROUNDING, vector)
    move_rows(parts[DIFFUSE], F, DIFFUSE_ROUNDING, vector)


@step_kernel
def condition(parts: Floats, given: Conditions) -> float:
    """Update ``parts`` and fill ``given.shifts``, destroying the rest of ``given``.

    Returns the diffuse log-likelihood of the first column of values. It is NaN if an equation
    was exact and said nothing new; that equation is passed over.
    """
    (m, n), columns = given.design.shape, given.values.shape[1]
    gain, before = given.vectors[0], given.vectors[3]
    for j in range(n):
        before[j] = parts[PROPER, j, j]
        for k in range(columns):
            given.shifts[j, k] = 0.0
    log_likelihood = 0.0
    for i in range(m):
        if np.isnan(given.values[i, 0]):
            continue
        _decorrelate(given, i)
        h = given.design[i]
        variance, is_diffuse = _observe(parts, h, max(given.noise[i, i], 0.0), given.vectors)
        if not variance > 0.0:
            log_likelihood = np.nan
            continue
        log_likelihood -= 0.5 * (LOG_TWO_PI + np.log(variance))
        for k in range(columns):
            residual = given.values[i, k]
            for j in range(n):
                residual -= h[j] * given.shifts[j, k]
            for j in range(n):
                given.shifts[j, k] += gain[j] * residual
            if k == 0 and not is_diffuse:
                log_likelihood -= 0.5 * residual * residual / variance
    return log_likelihood


@inline_kernel
def _decorrelate(given: Conditions, row: int) -> None:
    """Take this row's noise out of the later rows."""
    design, noise, values = given.design, given.noise, given.values
    for i in range(row + 1, len(design)):
        if noise[i, row] == 0.0 or not noise[row, row] > 0.0:
            continue
        factor = -noise[i, row] / noise[row, row]
        for j in range(design.shape[1]):
            design[i, j] = _clean_sum(design[i, j], factor * design[row, j], ROUNDING)
        for j in range(row + 1, len(design)):
            noise[i, j] = _clean_sum(noise[i, j], factor * noise[row, j], ROUNDING)
        for k in range(values.shape[1]):
            values[i, k] += factor * values[row, k]


@step_kernel
def _observe(parts: Floats, h: Floats, noise: float, vectors: Floats) -> tuple[float, bool]:
    """One observation's update; the gain is left in ``vectors[0]``.

    Returns the innovation variance, and whether that is the factor of an infinite one.
    """
    P, V, D = parts[PROPER], parts[VAGUE], parts[DIFFUSE]
    n, gain, crossed, before = len(h), vectors[0], vectors[1], vectors[3]
    size = 0.0
    for j in range(n):
        crossed[j] = clean_dot(P[j], h, 0.0)
        size += h[j] * h[j] * before[j]
    proper = max(clean_dot(h, crossed, 0.0), 0.0) + noise
    if noise == 0.0 and proper < 10 * ROUNDING * size:
        proper = 0.0

    row, seen = _gather(D, h, DIFFUSE_ROUNDING)
    if seen != 0.0:
        for j in range(n):
            gain[j], D[row, j] = D[row, j] / seen, 0.0
        for k in range(n):
            along = clean_dot(V[k], h, ROUNDING)
            for j in range(n):
                V[k, j] = _clean_sum(V[k, j], -gain[j] * along, ROUNDING)
        _joseph(P, h, noise, gain, crossed)
        return seen * seen, True

    row, seen = _gather(V, h, ROUNDING)
    variance = proper + seen * seen
    own_gain, shrink = vectors[2], np.sqrt(proper / variance) if variance > 0.0 else 1.0
    for j in range(n):
        own_gain[j] = crossed[j] / proper if proper > 0.0 else 0.0
        gain[j] = (own_gain[j] * proper + V[row, j] * seen) / variance if variance > 0.0 else 0.0
        V[row, j] = (V[row, j] - own_gain[j] * seen) * shrink
    _joseph(P, h, noise, own_gain, crossed)
    return variance, False


@step_kernel
def _gather(rows: Floats, h: Floats, rounding: float) -> tuple[int, float]:
    """Rotate the rows until h sees only one. Returns that row, and its product with h."""
    kept, seen = 0, 0.0
    for k in range(len(rows)):
        along = clean_dot(rows[k], h, rounding)
        if along == 0.0:
            continue
        if seen == 0.0:
            kept, seen = k, along
            continue
        length = np.hypot(seen, along)
        cosine, sine, seen = seen / length, along / length, length
        for j in range(len(h)):
            a, b = rows[kept, j], rows[k, j]
            rows[kept, j] = _clean_sum(cosine * a, sine * b, rounding)
            rows[k, j] = _clean_sum(cosine * b, -sine * a, rounding)
    return kept, seen


@step_kernel
def _joseph(P: Floats, h: Floats, noise: float, gain: Floats, crossed: Floats) -> None:
    """P = (I - K h) P (I - K h)' + K noise K', where ``crossed`` is P h'."""
    n = len(h)
    for i in range(n):
        for j in range(n):
            P[i, j] -= gain[i] * crossed[j]
        rest = gain[i] * noise - clean_dot(P[i], h, 0.0)
        for j in range(n):
            P[i, j] += rest * gain[j]
    dense.symmetric_sum(P, P, P)
    for i in range(n):
        for j in range(n):
            P[i, j] *= 0.5


@step_kernel
def is_resolved(parts: Floats, harmless: Floats) -> bool:
    """Whether nothing is diffuse, and each state's vague variance is harmless or below its P."""
    for j in range(len(harmless)):
        vague = 0.0
        for k in range(len(harmless)):
            if parts[DIFFUSE, k, j] != 0.0:
                return False
            vague += parts[VAGUE, k, j] ** 2
        if vague > harmless[j] and vague > parts[PROPER, j, j]:
            return False
    return True
