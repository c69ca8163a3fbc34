"""Find approximate coordinates for points that have none."""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.network.datum import height_parts
from geokalman.deformation.network.geometry import GON, Sightings
from geokalman.deformation.network.layout import (
    ANGLE,
    AZIMUTH,
    CONTROL,
    DIRECTION,
    HEIGHT_DIFFERENCE,
    HORIZONTAL,
    KINDS,
    SLOPE,
    VECTOR,
    ZENITH,
)
from geokalman.deformation.network.plan import NORTH, Plane, place_in_plan


def approximate(sightings: Sightings, known: Floats) -> Floats:
    """``known`` (points, d) with as many of its NaNs filled in as these sightings allow."""
    coordinates, d = known.copy(), known.shape[1]
    if not np.isnan(known).any():
        return coordinates
    needed = sightings.touched(np.ones(len(sightings), dtype=bool), known.shape)
    if not np.isnan(known[needed]).any():
        return coordinates
    plane = np.full(len(known), np.nan + 0j)
    if d != 2:
        _carry_heights(coordinates[:, -1], plane, sightings)
    if d > 1:
        plane = known[:, 1] + 1j * known[:, 0]
        if np.isnan(plane[needed[:, 0]]).any():
            heights = coordinates[:, 2] if d == 3 else np.zeros(len(known))
            place_in_plan(plane, _sights(sightings, heights))
        plane[np.isnan(plane)] = complex(np.nan, np.nan)
        coordinates[:, 0], coordinates[:, 1] = plane.imag, plane.real
    if d != 2:
        heights = coordinates[:, -1]
        _carry_heights(heights, plane, sightings)
        is_lacking = np.isnan(heights[needed[:, -1]]).all()
        is_levelled = np.isin(sightings.kind, [HEIGHT_DIFFERENCE, VECTOR[2]])
        for part in height_parts(sightings, sightings.kind != SLOPE, len(known)):
            is_own = is_lacking or np.isin(sightings.target[is_levelled], part).any()
            if is_own and np.isnan(heights[part]).all():
                heights[sightings.station[np.isin(sightings.station, part)][0]] = 0.0
                _carry_heights(heights, plane, sightings)
    return coordinates


def _sights(sightings: Sightings, heights: Floats) -> pd.DataFrame:
    """A row per set-up and target, with its unit ray and horizontal length; either may be NaN.

    Angles are joined into set-ups of their own. Azimuths and vectors are in the set-up NORTH.
    """
    keys = ["setup", "station", "target"]
    table = pd.DataFrame(
        {name: getattr(sightings, name) for name in [*keys, "kind", "value", "rise"]}
    )
    table = table[table["station"] != table["target"]]
    table.loc[table["kind"].isin([AZIMUTH, *VECTOR]), "setup"] = NORTH
    wide = table.pivot_table("value", keys, "kind", "first")
    wide = wide.reindex(columns=range(len(KINDS)))
    sights = wide.index.to_frame(index=False)
    rise = table.groupby(keys)["rise"].first().reindex(wide.index).to_numpy()
    up = np.nan_to_num(heights[sights["target"]] - heights[sights["station"]] + rise)
    levelled = np.sqrt((wide[SLOPE] ** 2 - up**2).clip(lower=0))
    vector = wide[VECTOR[1]].to_numpy() + 1j * wide[VECTOR[0]].to_numpy()
    bearing = wide[DIRECTION].fillna(wide[AZIMUTH]).to_numpy() / GON
    length = wide[HORIZONTAL].fillna(wide[SLOPE] * np.sin(wide[ZENITH] / GON)).fillna(levelled)
    sights["ray"] = np.exp(1j * np.where(np.isnan(vector), bearing, np.angle(vector)))
    sights["length"] = np.where(np.isnan(vector), length, np.abs(vector))
    north = sights[sights["setup"] == NORTH]
    back = north.assign(station=north["target"], target=north["station"], ray=-north["ray"])
    parts = [sights, back, _joined_angles(sightings)]
    sights = pd.concat([part for part in parts if len(part)], ignore_index=True)
    # A length holds for its two points, whichever set-up measured it.
    ends = np.sort(sights[["station", "target"]].to_numpy(), axis=1)
    shared = sights["length"].groupby([ends[:, 0], ends[:, 1]]).transform("median")
    sights["length"] = sights["length"].fillna(shared)
    return sights[sights["length"].notna() | sights["ray"].notna()]


def _joined_angles(sightings: Sightings) -> pd.DataFrame:
    """Angles that share a station and a leg are as good as a set of directions."""
    fans: dict[int, list[dict[int, complex]]] = {}
    for row in np.flatnonzero(sightings.kind == ANGLE):
        station, target, back = (int(end[row]) for end in sightings.ends)
        fan = {back: 1 + 0j, target: complex(np.exp(1j * sightings.value[row] / GON))}
        apart = []
        for other in fans.get(station, []):
            if common := fan.keys() & other.keys():
                turn = fan[min(common)] / other[min(common)]
                fan |= {point: ray * turn for point, ray in other.items()}
            else:
                apart.append(other)
        fans[station] = [*apart, fan]
    numbered = enumerate(((at, fan) for at, own in fans.items() for fan in own), len(sightings))
    rows = [(setup, at, *leg, np.nan) for setup, (at, fan) in numbered for leg in fan.items()]
    return pd.DataFrame(rows, columns=["setup", "station", "target", "ray", "length"])


def _carry_heights(heights: Floats, plane: Plane, sightings: Sightings) -> None:
    kind, stations, targets = sightings.kind, sightings.station, sightings.target
    control = (kind == CONTROL[2]) & np.isnan(heights[targets])
    heights[targets[control]] = sightings.value[control]
    lengths = np.abs(plane[targets] - plane[stations])
    zenith = np.maximum(np.where(kind == ZENITH, sightings.value, np.nan) / GON, 1e-6)
    is_levelled = np.isin(kind, [HEIGHT_DIFFERENCE, VECTOR[2]])
    climbs = np.where(is_levelled, sightings.value, lengths / np.tan(zenith)) - sightings.rise
    before = -1
    while before != (before := int(np.isnan(heights).sum())):
        for ends, starts, sign in ((targets, stations, 1), (stations, targets, -1)):
            carried = heights[starts] + sign * climbs
            new = np.isnan(heights[ends]) & ~np.isnan(carried)
            heights[ends[new]] = carried[new]
