"""Accelerations and design rows from Cunningham's solid harmonics, which are regular at the poles.

V + iW = (R/r)^(n+1) P_nm exp(i m lon). The gradient of degree n is a sum over degree n + 1. Orders
are independent, and are taken several at once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.harmonics.lanes import WIDTH, load, repeated, total

EARTH_RATE = 7.292115e-5

_LANES = 8  # rows are padded with zeros to a multiple of it, so that no loop has a slow remainder


class Tables(NamedTuple):
    recursion: Floats  # (degree + 2, 2, width): on the two degrees before
    sectorial: Floats  # (degree + 2,)
    gradient: Floats  # (degree + 1, 3, width): on the orders m - 1, m and m + 1 of the next degree


class Attraction(NamedTuple):
    """A field as weights on the harmonics: (steps, 8, WIDTH), a few orders at a time, by degree.

    Two rows of the recursion come first; then x, y and z, each on V and on W.
    """

    weights: Floats
    sectorial: Floats
    gm: float  # with C00
    radius: float


@lru_cache(maxsize=4)
def tables(degree: int) -> Tables:
    n, m = np.mgrid[: degree + 2, : (degree + 2) // _LANES * _LANES + _LANES].astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        first = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m)))
        second = np.sqrt(
            (2 * n + 1) * (n + m - 1) * (n - m - 1) / ((2 * n - 3) * (n + m) * (n - m))
        )
        sectorial = np.sqrt((2 * n + 1) / (2 * n) * np.where(n == 1, 2, 1))[:, 0]
    products = [
        (n - m + 1) * (n - m + 2) * (m > 0) * (1 + (m == 1)) / 4,
        (n + m + 1) * (n - m + 1),
        (n + m + 1) * (n + m + 2) * (1 + (m == 0)) / 4,
    ]
    gradient = np.sqrt(
        np.stack(
            [np.where(m <= n, each * (2 * n + 1) / (2 * n + 3), 0) for each in products], axis=1
        )
    )
    return Tables(
        np.stack([np.where(m < n, first, 0), np.where(m < n - 1, second, 0)], axis=1),
        sectorial,
        gradient[:-1].copy(),
    )


def attraction(coefficients: Floats, gm: float, radius: float) -> Attraction:
    degree = coefficients.shape[1] - 1
    own = tables(degree)
    terms = (coefficients[0] - 1j * coefficients[1] * (np.arange(degree + 1) > 0)) * gm / radius**2
    # The central term is added last, where it costs the others no digits.
    terms[0, 0] = 0
    lower, same, higher = terms * own.gradient[:, :, : degree + 1].swapaxes(0, 1)
    weights = np.zeros((3, degree + 2, own.recursion.shape[2]), complex)
    weights[:2, 1:, 1 : degree + 2] += [-higher, 1j * higher]
    weights[:2, 1:, :degree] += [lower[:, 1:], 1j * lower[:, 1:]]
    weights[2, 1:, : degree + 1] = -same
    on_both = (
        np.stack([weights.real, -weights.imag], axis=1).reshape(6, degree + 2, -1).swapaxes(0, 1)
    )
    rows = np.concatenate([own.recursion, on_both], axis=1)
    in_order = np.concatenate(
        [rows[first:, :, first : first + WIDTH] for first in range(0, degree + 2, WIDTH)]
    )
    return Attraction(
        np.ascontiguousarray(in_order),
        own.sectorial,
        float(gm * coefficients[0, 0, 0]),
        float(radius),
    )


@inline_kernel
def acceleration(
    field: Attraction, x: float, y: float, z: float, scratch: Floats
) -> tuple[float, float, float]:
    """Earth-fixed. ``scratch`` is from ``new_scratch``."""
    weights, square, count = field.weights, x * x + y * y + z * z, len(field.sectorial)
    scale, distance = field.radius / square, np.sqrt(square)
    v, w = field.radius / distance, 0.0
    # Each order starts at its sectorial, which enters its lane at that degree.
    for m in range(count):
        scratch[m, 0, m % WIDTH], scratch[m, 1, m % WIDTH] = v, w
        factor = field.sectorial[min(m + 1, count - 1)] * scale
        v, w = factor * (x * v - y * w), factor * (x * w + y * v)
    along, shrink, zero = repeated(z * scale), repeated(field.radius * scale), repeated(0.0)
    ax = ay = az = zero
    place = 0
    for first in range(0, count, WIDTH):
        V = W = older_v = older_w = zero
        for n in range(first, count):
            a, b = along * load(weights, place), shrink * load(weights, place + WIDTH)
            V, W, older_v, older_w = a * V - b * older_v, a * W - b * older_w, V, W
            if n < first + WIDTH:
                V, W = V + load(scratch, 2 * WIDTH * n), W + load(scratch, 2 * WIDTH * n + WIDTH)
            ax = ax + (load(weights, place + 2 * WIDTH) * V + load(weights, place + 3 * WIDTH) * W)
            ay = ay + (load(weights, place + 4 * WIDTH) * V + load(weights, place + 5 * WIDTH) * W)
            az = az + (load(weights, place + 6 * WIDTH) * V + load(weights, place + 7 * WIDTH) * W)
            place += 8 * WIDTH
    central = -field.gm / (square * distance)
    return total(ax) + central * x, total(ay) + central * y, total(az) + central * z


@kernel
def new_scratch(field: Attraction) -> Floats:
    return np.zeros((len(field.sectorial), 2, WIDTH))


@inline_kernel
def inertial_acceleration(
    field: Attraction, time: float, x: float, y: float, z: float, scratch: Floats
) -> tuple[float, float, float]:
    c, s = np.cos(EARTH_RATE * time), np.sin(EARTH_RATE * time)
    ax, ay, az = acceleration(field, c * x + s * y, c * y - s * x, z, scratch)
    return c * ax - s * ay, s * ax + c * ay, az


@kernel
def accelerations(field: Attraction, times: Floats, positions: Floats) -> Floats:
    """In the frame that is Earth-fixed at time 0."""
    out, scratch = np.empty_like(positions), new_scratch(field)
    for i in range(len(times)):
        out[i, 0], out[i, 1], out[i, 2] = inertial_acceleration(
            field, times[i], positions[i, 0], positions[i, 1], positions[i, 2], scratch
        )
    return out


@inline_kernel
def solid_harmonics(own: Tables, x: float, y: float, z: float, V: Floats, W: Floats) -> None:
    """At a place in units of the radius. V and W start as zeros; order m is in column m + 1."""
    scale = 1.0 / (x * x + y * y + z * z)
    V[0, 1] = np.sqrt(scale)
    for n in range(1, len(V)):
        first, second, before = own.recursion[n, 0], own.recursion[n, 1], max(n - 2, 0)
        v, w, v1, w1, v2, w2 = (
            V[n, 1:],
            W[n, 1:],
            V[n - 1, 1:],
            W[n - 1, 1:],
            V[before, 1:],
            W[before, 1:],
        )
        for m in range((n + _LANES - 1) // _LANES * _LANES):
            a, b = z * scale * first[m], scale * second[m]
            v[m], w[m] = a * v1[m] - b * v2[m], a * w1[m] - b * w2[m]
        factor = own.sectorial[n] * scale
        v[n], w[n] = (
            factor * (x * v1[n - 1] - y * w1[n - 1]),
            factor * (x * w1[n - 1] + y * v1[n - 1]),
        )


@inline_kernel
def add_gradients(
    own: Tables, V: Floats, W: Floats, ex: float, ey: float, ez: float, row: Floats
) -> None:
    """Add each unknown's acceleration along e. By degree from 2: its C from order 0, its S from
    1.
    """
    for n in range(2, len(V) - 1):
        v, w, lower, same, higher = (
            V[n + 1],
            W[n + 1],
            own.gradient[n, 0],
            own.gradient[n, 1],
            own.gradient[n, 2],
        )
        cosines, sines = row[n * n - 4 :], row[n * n - 3 + n :]
        for m in range(n + 1):
            cosines[m] += (
                lower[m] * (ex * v[m] - ey * w[m])
                - same[m] * ez * v[m + 1]
                - higher[m] * (ex * v[m + 2] + ey * w[m + 2])
            )
        for m in range(n):
            sines[m] += (
                lower[m + 1] * (ex * w[m + 1] + ey * v[m + 1])
                - same[m + 1] * ez * w[m + 2]
                - higher[m + 1] * (ex * w[m + 3] - ey * v[m + 3])
            )


@kernel
def legendre(own: Tables, latitudes: Floats) -> Floats:
    """(latitudes, degree, order)."""
    count, width = len(own.gradient), own.recursion.shape[2] + 2
    out, V, W = (
        np.empty((len(latitudes), count, count)),
        np.zeros((count + 1, width)),
        np.zeros((count + 1, width)),
    )
    for i, latitude in enumerate(latitudes):
        solid_harmonics(own, np.cos(latitude), 0.0, np.sin(latitude), V, W)
        for n in range(count):
            for m in range(count):
                out[i, n, m] = V[n, m + 1]
    return out
