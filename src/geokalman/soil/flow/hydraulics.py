"""Van Genuchten-Mualem soils, with an optional air entry (Vogel et al. 2001).

A soil is an array (..., PARAMETERS, nodes). ``completed`` adds two rows that follow from those.
"""

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.soil.flow.elementary import exp, log

PARAMETERS = {
    "theta_r": "1",
    "theta_s": "1",
    "alpha": "cm-1",
    "n": "1",
    "ks": "cm day-1",
    "l": "1",
    "air_entry": "cm",
}
RESIDUAL, SATURATED, ALPHA, N, KS, CONNECTIVITY, ENTRY, SPAN, K_SCALE = range(9)
THETA, CAPACITY, K, K_SLOPE = range(4)  # the rows of a state; it needs as many more for scratch
STATE_ROWS = 8

WETTEST_SUCTION = 1e-120  # cm: below n = 1.1, K still changes at 1e-30
DRIEST = -1e7


def completed(soil: Floats) -> Floats:
    residual, saturated, alpha, n, ks, connectivity, entry = np.moveaxis(soil, -2, 0)
    x, m = (alpha * -entry) ** n, 1 - 1 / n
    share = (1 + x) ** -m
    scale = ks / (share**connectivity * (1 - (x / (1 + x)) ** m) ** 2)
    return np.concatenate(
        [soil, np.stack([(saturated - residual) / share, scale], axis=-2)], axis=-2
    )


def head_at(soil: Floats, theta: Floats) -> Floats:
    """The inverse of the retention curve of a completed soil."""
    residual, saturated, alpha, n, _, _, entry, span, _ = np.moveaxis(soil, -2, 0)
    share = np.clip((theta - residual) / span, 1e-30, 1.0)
    head = -(np.expm1(np.minimum(np.log(share) / (1 / n - 1), 600)) ** (1 / n)) / alpha
    return np.where(theta >= saturated, entry, np.clip(head, DRIEST, entry))


@kernel
def properties(soils: Floats, heads: Floats) -> Floats:
    """(4, rows, nodes) from THETA to K_SLOPE, for rows of heads and a soil for each or for all."""
    out, state = np.empty((4, *heads.shape)), np.empty((STATE_ROWS, heads.shape[1]))
    for row in range(len(heads)):
        evaluate(soils[row % len(soils)], heads[row], state)
        for which in range(4):
            for i in range(heads.shape[1]):
                out[which, row, i] = state[which, i]
    return out


@inline_kernel
def _suction(soil: Floats, i: int, head: float) -> float:
    """Any harmless value where the soil is saturated."""
    return max(-head, WETTEST_SUCTION) if head < soil[ENTRY, i] else 1.0


@inline_kernel
def _curves(
    soil: Floats, i: int, head: float, x: float, share: float, connected: float
) -> tuple[float, float, float, float]:
    """From x = (alpha suction)^n, share = (1 + x)^-m and its power l."""
    suction, n, is_drained = _suction(soil, i, head), soil[N, i], head < soil[ENTRY, i]
    m, inverse = 1.0 - 1.0 / n, 1.0 / ((1.0 + x) * suction * soil[ALPHA, i])
    y, rate = inverse * suction * soil[ALPHA, i], (n - 1.0) * inverse * soil[ALPHA, i]
    empty = x * share * inverse * (1.0 + x)
    # The series avoids a cancellation in dry soil.
    filled = 1.0 - empty if x < 1e3 else m * y * (1.0 + 0.5 * (1.0 - m) * y)
    half_k = soil[K_SCALE, i] * connected * filled
    theta, k = soil[RESIDUAL, i] + soil[SPAN, i] * share, half_k * filled
    capacity, slope = (
        soil[SPAN, i] * share * x * rate,
        rate * (soil[CONNECTIVITY, i] * k * x + 2.0 * half_k * empty),
    )
    saturated, ks = soil[SATURATED, i], soil[KS, i]
    return (
        theta if is_drained else saturated,
        capacity if is_drained else 0.0,
        k if is_drained else ks,
        slope if is_drained else 0.0,
    )


@inline_kernel
def at_node(soil: Floats, i: int, head: float) -> tuple[float, float, float, float]:
    x = exp(max(soil[N, i] * log(soil[ALPHA, i] * _suction(soil, i, head)), -600.0))
    power = (1.0 / soil[N, i] - 1.0) * log(1.0 + x)
    return _curves(soil, i, head, x, exp(power), exp(soil[CONNECTIVITY, i] * power))


@kernel
def evaluate(soil: Floats, heads: Floats, state: Floats) -> None:
    """``at_node`` for all nodes, in short loops that vectorise and overlap."""
    _evaluate(soil, heads, state[0], state[1], state[2], state[3], state[4], state[5], state[6])


@inline_kernel
def _evaluate(
    soil: Floats,
    heads: Floats,
    theta: Floats,
    capacity: Floats,
    k: Floats,
    slope: Floats,
    x: Floats,
    share: Floats,
    power: Floats,
) -> None:
    count = len(heads)
    for i in range(count):
        x[i] = max(soil[N, i] * log(soil[ALPHA, i] * _suction(soil, i, heads[i])), -600.0)
    for i in range(count):
        x[i] = exp(x[i])
    for i in range(count):
        power[i] = (1.0 / soil[N, i] - 1.0) * log(1.0 + x[i])
    for i in range(count):
        share[i], power[i] = exp(power[i]), exp(soil[CONNECTIVITY, i] * power[i])
    for i in range(count):
        theta[i], capacity[i], k[i], slope[i] = _curves(soil, i, heads[i], x[i], share[i], power[i])
