"""Find approximate coordinates for points that have none.

In the plane a point is the complex number north + i east, so that an azimuth is its argument.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokalman.arrays import Floats
from geokalman.deformation.network.geometry import GON, Sightings
from geokalman.deformation.network.layout import DIRECTION, HORIZONTAL, SLOPE, ZENITH

Plane = NDArray[np.complex128]

_FLATTEST_CUT = 0.02  # the sine of the least angle at which two rays still fix a point


def approximate(sightings: Sightings, known: Floats) -> Floats:
    """``known`` (points, 2 or 3) with as many of its NaNs filled in as these sightings allow."""
    coordinates = known.copy()
    if not np.isnan(known[np.union1d(sightings.station, sightings.target)]).any():
        return coordinates
    sights = _sights(sightings)
    plane = known[:, 1] + 1j * known[:, 0]
    _grow(plane, sights, {})
    for setup, own in sorted(sights.groupby("setup"), key=lambda group: -len(group[1])):
        if np.isnan(plane[[own["station"].iloc[0], *own["target"]]]).any():
            _attach(plane, sights, int(own["station"].iloc[0]), int(str(setup)))
    coordinates[:, 0], coordinates[:, 1] = plane.imag, plane.real
    if known.shape[1] == 3:
        _carry_heights(coordinates[:, 2], plane, sights)
    return coordinates


def _sights(sightings: Sightings) -> pd.DataFrame:
    """A row per set-up and target, with its unit ray, horizontal length and zenith angle."""
    keys = ["setup", "station", "target"]
    table = pd.DataFrame(
        {name: getattr(sightings, name) for name in [*keys, "kind", "value", "rise"]}
    )
    wide = table.pivot_table("value", keys, "kind", "first").reindex(columns=range(4))
    zenith = wide[ZENITH] / GON
    sights = {
        "ray": np.exp(1j * wide[DIRECTION].to_numpy() / GON),
        "length": wide[HORIZONTAL].fillna(wide[SLOPE] * np.sin(zenith.fillna(np.pi / 2))),
        "zenith": zenith,
        "rise": table.groupby(keys)["rise"].first(),
    }
    return pd.DataFrame(sights, index=wide.index).reset_index()


def _attach(plane: Plane, sights: pd.DataFrame, station: int, setup: int) -> None:
    """Build the network from one set-up in a frame of its own, then fit that to what is known."""
    local = np.full_like(plane, np.nan)
    local[station] = 0
    _grow(local, sights, {setup: 1 + 0j})
    common = ~np.isnan(local) & ~np.isnan(plane)
    if common.any() or np.isnan(plane[np.union1d(sights["station"], sights["target"])]).all():
        turn, shift = _rigid_fit(local[common], plane[common])
        plane[:] = np.where(np.isnan(plane), turn * local + shift, plane)
        _grow(plane, sights, {})


def _rigid_fit(local: Plane, plane: Plane) -> tuple[complex, complex]:
    if not len(local):
        return 1, 0
    turn = np.exp(1j * np.angle(np.sum((plane - plane.mean()) * np.conj(local - local.mean()))))
    return turn, plane.mean() - turn * local.mean()


def _grow(plane: Plane, sights: pd.DataFrame, turns: dict[int, complex]) -> None:
    """Add polar points, free stations, resections and intersections until none is left."""
    setups = [
        (
            int(own["setup"].iloc[0]),
            own["station"].iloc[0],
            *(own[name].to_numpy() for name in ("target", "ray", "length")),
        )
        for _, own in sights.groupby("setup")
    ]
    before = -1
    while before != (before := int(np.sum(~np.isnan(plane))) + len(turns)):
        for setup, station, targets, rays, lengths in setups:
            if np.isnan(plane[station]):
                plane[station] = _free_station(plane[targets], rays, lengths)
            angles = np.angle((plane[targets] - plane[station]) * np.conj(rays))
            if setup not in turns and not np.isnan(angles).all():
                first = angles[~np.isnan(angles)][0]
                turns[setup] = np.exp(
                    1j * (first + np.nanmedian(np.angle(np.exp(1j * (angles - first)))))
                )
            polar = plane[station] + turns.get(setup, np.nan) * rays * lengths
            plane[targets] = np.where(np.isnan(plane[targets]), polar, plane[targets])
        for target, own in sights[np.isnan(plane[sights["target"]])].groupby("target"):
            rays = own["ray"].to_numpy() * [turns.get(setup, np.nan) for setup in own["setup"]]
            stations = plane[own["station"]]
            found = _intersection(stations, rays)
            plane[int(str(target))] = (
                _from_distances(stations, own["length"].to_numpy()) if np.isnan(found) else found
            )


def _free_station(targets: Plane, rays: Plane, lengths: Floats) -> complex:
    if (polar := ~np.isnan(targets + rays * lengths)).sum() >= 2:
        return _rigid_fit((rays * lengths)[polar], targets[polar])[1]
    if (seen := ~np.isnan(targets + rays)).sum() < 3:
        return _from_distances(targets, lengths)
    # (target - station) u / ray is real, which is linear in u and in station u.
    centre = targets[seen].mean()
    a, b = (targets[seen] - centre) / rays[seen], 1 / rays[seen]
    null = np.linalg.svd(np.column_stack([a.imag, a.real, -b.imag, -b.real])).Vh[-1]
    return centre + complex(*null[2:]) / complex(*null[:2]) if null[:2].any() else np.nan


def _intersection(stations: Plane, rays: Plane) -> complex:
    pairs = combinations(np.flatnonzero(~np.isnan(stations + rays)), 2)
    cuts = [(abs((rays[i] / rays[j]).imag), i, j) for i, j in pairs if stations[i] != stations[j]]
    sine, i, j = max(cuts, default=(0, 0, 0))
    if sine < _FLATTEST_CUT:
        return np.nan
    return (
        stations[i]
        + rays[i] * ((stations[j] - stations[i]) / rays[j]).imag / (rays[i] / rays[j]).imag
    )


def _from_distances(centres: Plane, lengths: Floats) -> complex:
    """Two circles cut twice, so it takes three."""
    usable = ~np.isnan(centres + lengths)
    if usable.sum() < 3:
        return np.nan
    offsets, radii = centres[usable] - centres[usable][0], lengths[usable]
    sides = (np.abs(offsets) ** 2 - radii**2 + radii[0] ** 2) / 2
    found, _, rank, _ = np.linalg.lstsq(np.column_stack([offsets.real, offsets.imag]), sides, 1e-3)
    return centres[usable][0] + complex(*found) if rank == 2 else np.nan


def _carry_heights(heights: Floats, plane: Plane, sights: pd.DataFrame) -> None:
    stations, targets = sights["station"].to_numpy(), sights["target"].to_numpy()
    lengths = np.abs(plane[targets] - plane[stations])
    climbs = (
        lengths / np.tan(np.maximum(sights["zenith"].to_numpy(), 1e-6)) - sights["rise"].to_numpy()
    )
    if np.isnan(heights[np.union1d(stations, targets)]).all():
        heights[stations[0]] = 0.0
    before = -1
    while before != (before := int(np.isnan(heights).sum())):
        for ends, starts, sign in ((targets, stations, 1), (stations, targets, -1)):
            carried = heights[starts] + sign * climbs
            new = np.isnan(heights[ends]) & ~np.isnan(carried)
            heights[ends[new]] = carried[new]
