"""Place points in the plan by polar sights, traverses, resections and intersections.

A point is the complex number north + i east, so that an azimuth is its argument. ``sights`` has a
row per set-up and target, with a unit ``ray`` and a ``length``.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokalman.arrays import Floats, Integers

Plane = NDArray[np.complex128]

NORTH = -1  # the set-up whose rays are azimuths

_FLATTEST_CUT = 0.02  # the sine of the least angle at which two rays still fix a point
_MOST_LINES = 6  # of each sort, that are cut with each other
_CLEARLY_WORSE = 5.0


class _Setup(NamedTuple):
    number: int
    station: int
    targets: Integers
    rays: Plane
    lengths: Floats


def place_in_plan(plane: Plane, sights: pd.DataFrame) -> None:
    """Fill in as many of the NaNs as can be."""
    setups = [
        _Setup(
            int(own["setup"].iloc[0]),
            int(own["station"].iloc[0]),
            own["target"].to_numpy(),
            own["ray"].to_numpy(complex),
            own["length"].to_numpy(float),
        )
        for _, own in sights.groupby(["setup", "station"])
    ]
    _grow(plane, setups, {NORTH: 1 + 0j})
    tried = np.zeros(len(plane), dtype=bool)
    for setup in sorted(setups, key=lambda own: -len(own.targets)):
        if np.isnan(plane[[setup.station, *setup.targets]]).any() and not tried[setup.station]:
            local = _in_own_frame(len(plane), setups, setup)
            tried |= ~np.isnan(local) & (np.sum(~np.isnan(local)) > 2)
            _attach(plane, local, setups, bool(np.isnan(setup.lengths).all()))


def _in_own_frame(count: int, setups: list[_Setup], seed: _Setup) -> Plane:
    local = np.full(count, np.nan + 0j)
    local[seed.station] = 0
    if np.isnan(seed.lengths).all():  # angles alone give the shape, at any size
        local[seed.targets[0]] = seed.rays[0]
        setups = [own._replace(lengths=np.nan * own.lengths) for own in setups]
    if seed.number != NORTH:
        setups = [own for own in setups if own.number != NORTH]
    _grow(local, setups, {seed.number: 1 + 0j})
    return local


def _attach(plane: Plane, local: Plane, setups: list[_Setup], is_sizeless: bool) -> None:
    """Fit a part that was built in a frame of its own to what is known, and go on from there."""
    common = ~np.isnan(local) & ~np.isnan(plane)
    is_first = all(np.isnan(plane[[own.station, *own.targets]]).all() for own in setups)
    if np.sum(~np.isnan(local)) < 2 or not (common.any() or is_first):
        return
    if common.sum() > 1:
        turn = _fit(local[common], plane[common], is_sizeless)[0]
    else:
        azimuths = [
            own.rays * np.conj(local[own.targets] - local[own.station])
            for own in setups
            if own.number == NORTH
        ]
        turns = np.concatenate([*azimuths, [1]])
        turn = np.exp(1j * np.angle(turns[~np.isnan(turns)][0]))
        if is_sizeless and not is_first:
            return
        if is_sizeless and not all(np.isnan(own.lengths).all() for own in setups):
            sizes = [
                own.lengths / np.abs(local[own.targets] - local[own.station]) for own in setups
            ]
            if np.isnan(size := pd.Series(np.concatenate(sizes)).median()):
                return
            turn *= size
    shift = (plane - turn * local)[common].mean() if common.any() else 0
    plane[:] = np.where(np.isnan(plane), turn * local + shift, plane)
    _grow(plane, setups, {NORTH: 1 + 0j})


def _fit(local: Plane, plane: Plane, scales: bool = False) -> tuple[complex, complex]:
    """The turn and the shift that bring ``local`` nearest to ``plane``."""
    centred = local - local.mean()
    turn = np.sum((plane - plane.mean()) * np.conj(centred))
    turn = turn / np.sum(np.abs(centred) ** 2) if scales else np.exp(1j * np.angle(turn))
    return turn, plane.mean() - turn * local.mean()


def _grow(plane: Plane, setups: list[_Setup], turns: dict[int, complex]) -> None:
    """Add polar points, free stations, resections and intersections until none is left."""
    before = -1
    while before != (before := int(np.sum(~np.isnan(plane))) + len(turns)):
        for number, station, targets, rays, lengths in setups:
            if np.isnan(plane[station]) and number != NORTH:
                plane[station] = _free_station(plane[targets], rays, lengths)
            angles = np.angle((plane[targets] - plane[station]) * np.conj(rays))
            if number not in turns and not np.isnan(angles).all():
                first = angles[~np.isnan(angles)][0]
                turns[number] = np.exp(
                    1j * (first + np.nanmedian(np.angle(np.exp(1j * (angles - first)))))
                )
            polar = plane[station] + turns.get(number, np.nan) * rays * lengths
            plane[targets] = np.where(np.isnan(plane[targets]), polar, plane[targets])
        if before == int(np.sum(~np.isnan(plane))) + len(turns):
            _intersect(plane, setups, turns)


def _free_station(targets: Plane, rays: Plane, lengths: Floats) -> complex:
    if (polar := ~np.isnan(targets + rays * lengths)).sum() >= 2:
        return _fit((rays * lengths)[polar], targets[polar])[1]
    if (seen := ~np.isnan(targets + rays)).sum() < 3:
        return np.nan
    # (target - station) u / ray is real, which is linear in u and in station u.
    centre = targets[seen].mean()
    a, b = (targets[seen] - centre) / rays[seen], 1 / rays[seen]
    null = np.linalg.svd(np.column_stack([a.imag, a.real, -b.imag, -b.real])).Vh[-1]
    return centre + complex(*null[2:]) / complex(*null[:2]) if null[:2].any() else np.nan


def _intersect(plane: Plane, setups: list[_Setup], turns: dict[int, complex]) -> None:
    """Place the points that lie on two or more rays and circles of placed ones."""
    rays: dict[int, dict[complex, complex]] = {}
    circles: dict[int, dict[complex, float]] = {}
    for own in setups:
        here, there = plane[own.station], plane[own.targets]
        for row in np.flatnonzero(np.isnan(there) != np.isnan(here)):
            point, centre = (
                (own.station, there[row]) if np.isnan(here) else (own.targets[row], here)
            )
            if not np.isnan(own.lengths[row]):
                circles.setdefault(point, {})[centre] = own.lengths[row]
            ray = own.rays[row] * turns.get(own.number, np.nan)
            if not np.isnan(ray + here):
                rays.setdefault(point, {})[centre] = ray
    for point in sorted(rays.keys() | circles.keys()):
        fans = [(plane[own.targets], own.rays) for own in setups if own.station == point]
        towards = _with_rays_back(rays.get(point, {}), fans)
        plane[point] = _best_cut(towards, circles.get(point, {}), fans)


def _with_rays_back(
    rays: dict[complex, complex], fans: list[tuple[Plane, Plane]]
) -> dict[complex, complex]:
    """A ray to a point orients the set-up on it that looks back, and so gives more rays."""
    found: dict[complex, complex] = {}
    for targets, own in fans:
        legs = {at: ray for at, ray in zip(targets, own, strict=True) if not np.isnan(at + ray)}
        if turns := [rays[at] / ray for at, ray in legs.items() if at in rays]:
            found |= {at: turns[0] * ray for at, ray in legs.items()}
    return found | rays


def _best_cut(
    rays: dict[complex, complex], circles: dict[complex, float], fans: list[tuple[Plane, Plane]]
) -> complex:
    """The cut that fits all lines, and the point's own angles; NaN if a second fits as well."""
    lines, rings = list(rays.items())[:_MOST_LINES], list(circles.items())[:_MOST_LINES]
    cuts = [_two_rays(*a, *b) for a, b in combinations(lines, 2)]
    cuts += [_ray_and_circle(*a, *b) for a, b in product(lines, rings)]
    cuts += [_two_circles(*a, *b) for a, b in combinations(rings, 2)]
    places = np.array([place for own in cuts for place in own])
    if not len(places):
        return np.nan
    misfit = np.zeros(len(places))
    for centre, ray in rays.items():
        misfit += np.abs(places - centre - ray * np.abs(places - centre))
    for centre, length in circles.items():
        misfit += np.abs(np.abs(places - centre) - length)
    for targets, own in fans:
        if (seen := ~np.isnan(targets + own)).sum() > 1:
            legs = (targets[seen] - places[:, None]) * np.conj(own[seen])
            misfit += np.abs(legs * np.angle(legs * np.conj(legs[:, :1]))).sum(axis=1)
    best = int(misfit.argmin())
    reach = min(abs(places[best] - centre) for centre in [*rays, *circles])
    is_elsewhere = np.abs(places - places[best]) > 0.1 * reach + 20 * misfit[best]
    is_rival = is_elsewhere & (misfit < _CLEARLY_WORSE * misfit[best] + 1e-4 * reach)
    return np.nan if is_rival.any() else complex(places[best])


def _two_rays(start: complex, ray: complex, other: complex, other_ray: complex) -> list[complex]:
    if abs(sine := (ray / other_ray).imag) < _FLATTEST_CUT:
        return []
    return [start + ray * ((other - start) / other_ray).imag / sine]


def _ray_and_circle(start: complex, ray: complex, centre: complex, radius: float) -> list[complex]:
    seen = (centre - start) / ray
    half = np.sqrt(max(radius**2 - seen.imag**2, 0.0))
    return [start + ray * out for out in (seen.real - half, seen.real + half) if out > 0]


def _two_circles(centre: complex, radius: float, other: complex, reach: float) -> list[complex]:
    base = abs(other - centre)
    along = (base**2 + radius**2 - reach**2) / (2 * base)
    across = np.sqrt(max(radius**2 - along**2, 0.0))
    return [centre + (other - centre) / base * complex(along, side * across) for side in (-1, 1)]
