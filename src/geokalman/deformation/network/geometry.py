"""What an instrument would read, given coordinates. Angles are in gon, clockwise from north."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network.layout import (
    ANGLE,
    AZIMUTH,
    CONTROL,
    DIRECTION,
    HEIGHT_DIFFERENCE,
    HORIZONTAL,
    SLOPE,
    VECTOR,
    ZENITH,
    axes_needed,
    is_angular,
    network_axes,
)

GON = 200 / np.pi
EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class Sightings:
    """One epoch's observations. Stations and targets are rows of the array of coordinates."""

    row: Integers  # in the table of all observations
    station: Integers
    target: Integers
    backsight: Integers  # an angle's; any other kind has its station here
    setup: Integers  # from 0
    kind: Integers
    value: Floats
    sigma: Floats
    rise: Floats  # the target's height above its point, less the instrument's
    correlations: sparse.csr_array | None = None  # symmetric, without the diagonal

    def __len__(self) -> int:
        return len(self.row)

    @property
    def ends(self) -> tuple[Integers, Integers, Integers]:
        return self.station, self.target, self.backsight

    @cached_property
    def is_distance(self) -> Flags:
        return np.asarray((self.kind == SLOPE) | (self.kind == HORIZONTAL))

    @cached_property
    def _in_plan_and_height(self) -> tuple[Flags, Flags]:
        needs = axes_needed(self.kind, 3)
        return needs[:, 0].copy(), needs[:, 2].copy()

    def touched(self, rows: Flags, shape: tuple[int, ...]) -> Flags:
        """(points, d): the coordinates that these rows depend on."""
        found = np.zeros(shape, dtype=bool)
        in_plan, in_height = self._in_plan_and_height
        if shape[1] != 1:
            found[:, :2] = self._named_by(rows & in_plan, shape[0])[:, None]
        if shape[1] != 2:
            found[:, -1] = self._named_by(rows & in_height, shape[0])
        return found

    def _named_by(self, rows: Flags, count: int) -> Flags:
        named = np.zeros(count, dtype=bool)
        for end in self.ends:
            named[end[rows]] = True
        return named

    def within(self, available: Flags) -> Flags:
        """The rows that depend on no other coordinates than these."""
        if available.all():
            return np.ones(len(self), dtype=bool)
        has = available[self.station] & available[self.target] & available[self.backsight]
        return np.asarray((has | ~axes_needed(self.kind, available.shape[1])).all(axis=1))


def split_epochs(
    observations: pd.DataFrame, epochs: int, correlations: pd.DataFrame | None = None
) -> list[Sightings]:
    """From a table whose epoch, station and target are numbers.

    ``correlations`` has the rows ``first`` and ``second`` of that table, and their ``coefficient``.
    """
    station, target, setup, kind = (
        observations[name].to_numpy(np.int64) for name in ("station", "target", "setup", "kind")
    )
    backsight = station
    if "backsight" in observations:
        backsight = np.where(kind == ANGLE, observations["backsight"].to_numpy(np.int64), station)
    value, sigma = (observations[name].to_numpy() for name in ("value", "sigma"))
    rise = (observations["target_height"] - observations["instrument_height"]).to_numpy()
    matrix = None
    if correlations is not None and len(correlations):
        cells = correlations["first"].to_numpy(), correlations["second"].to_numpy()
        half = sparse.csr_array((correlations["coefficient"].to_numpy(), cells), (len(kind),) * 2)
        matrix = half + half.T
    rows_of, parts = observations.groupby("epoch").indices, []
    for epoch in range(epochs):
        rows = np.asarray(rows_of.get(epoch, []), dtype=np.int64)
        own = None if matrix is None else matrix[rows][:, rows]
        parts.append(
            Sightings(
                row=rows,
                station=station[rows],
                target=target[rows],
                backsight=backsight[rows],
                setup=np.unique(setup[rows], return_inverse=True)[1],
                kind=kind[rows],
                value=value[rows],
                sigma=sigma[rows],
                rise=rise[rows],
                correlations=own if own is not None and own.nnz else None,
            )
        )
    return parts


@dataclass(frozen=True)
class Earth:
    """A sphere, on which east and north are true lengths at ``level``."""

    refraction: float
    level: float


def wrapped(gon: Floats) -> Floats:
    return (gon + 200) % 400 - 200


def predict_observations(
    sightings: Sightings, coordinates: Floats, earth: Earth | None
) -> tuple[Floats, Floats, Floats]:
    """The readings without orientation, their gradients by the target's coordinates, and the
    lengths of the sights, which are infinite for the kinds that are linear.

    A reading is NaN if a coordinate that it needs is.
    """
    kind, d = sightings.kind, coordinates.shape[1]
    places = np.zeros((len(coordinates), 3))
    columns = network_axes(d)
    places[:, columns] = coordinates
    places = np.where(np.isnan(places), [0.0, 0.0, earth.level if earth else 0.0], places)
    readings, gradients, lengths = _sights(sightings, places, earth if d == 3 else None, d == 3)
    if (kind > HORIZONTAL).any():
        angles = kind == ANGLE
        back = places[sightings.backsight[angles]] - places[sightings.station[angles]]
        readings[angles] -= np.arctan2(back[:, 0], back[:, 1]) * GON
        rows = np.flatnonzero((kind == HEIGHT_DIFFERENCE) | (kind >= VECTOR[0]))
        axis = np.where(kind[rows] == HEIGHT_DIFFERENCE, 2, (kind[rows] - VECTOR[0]) % 3)
        start = places[sightings.station[rows], axis] * (kind[rows] < CONTROL[0])
        rise = sightings.rise[rows] * (axis == 2)
        readings[rows] = places[sightings.target[rows], axis] - start + rise
        gradients[rows], lengths[rows] = np.eye(3)[axis], np.inf
    readings[~sightings.within(~np.isnan(coordinates))] = np.nan
    return readings, gradients[:, columns], lengths


foresee = predict_observations  # its released name


def _sights(
    sightings: Sightings, places: Floats, earth: Earth | None, has_heights: bool
) -> tuple[Floats, Floats, Floats]:
    kind = sightings.kind
    east, north, up = (places[sightings.target] - places[sightings.station]).T
    level = plan = np.maximum(np.hypot(east, north), 1e-9)
    up = (up + sightings.rise) * has_heights
    if earth:
        level = plan * (1 + (places[sightings.target, 2] - earth.level) / EARTH_RADIUS)
        up = up - plan**2 / (2 * EARTH_RADIUS)
    slope = np.hypot(level, up)
    bend = earth.refraction * slope / (2 * EARTH_RADIUS) if earth else 0.0
    is_bearing = (kind == DIRECTION) | (kind == ANGLE) | (kind == AZIMUTH)
    cases = [is_bearing, kind == ZENITH, kind == SLOPE]
    readings = [np.arctan2(east, north) * GON, (np.arctan2(level, up) - bend) * GON, slope]
    outward = np.select(cases, [0.0, GON * up / slope**2, level / slope], 1.0) / plan
    sideways = is_bearing * GON / plan**2
    upward = np.select(cases[1:], [-GON * level / slope**2, up / slope], 0.0)
    gradients = [outward * east + sideways * north, outward * north - sideways * east, upward]
    lengths = np.where(cases[1] | cases[2], slope, level)
    return np.select(cases, readings, level), np.column_stack(gradients), lengths


def other_gradients(
    sightings: Sightings, coordinates: Floats, by_target: Floats
) -> tuple[Floats, Floats]:
    """The gradients by the station's coordinates, and by the backsight's."""
    by_backsight = np.zeros_like(by_target)
    if (sightings.kind <= HORIZONTAL).all():
        return -by_target, by_backsight
    if (angles := sightings.kind == ANGLE).any():
        back = coordinates[sightings.backsight[angles]] - coordinates[sightings.station[angles]]
        east, north = np.nan_to_num(back[:, :2]).T
        turn = GON / np.maximum(east**2 + north**2, 1e-18)
        by_backsight[angles, :2] = np.column_stack([-north * turn, east * turn])
    return -(by_target + by_backsight) * (sightings.kind < CONTROL[0])[:, None], by_backsight


def misclosures(sightings: Sightings, predicted: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Observed minus predicted, and the orientations: each set-up's median, which no blunder
    moves.
    """
    misfit, is_direction = sightings.value - predicted, sightings.kind == DIRECTION
    orientations = np.full(sightings.setup.max(initial=-1) + 1, np.nan)
    for setup in np.unique(sightings.setup[is_direction & used]):
        own = is_direction & (sightings.setup == setup)
        turns = -misfit[own & used]
        centre = np.angle(np.exp(1j * turns / GON).sum()) * GON
        orientations[setup] = centre + np.median(wrapped(turns - centre))
    misfit = np.where(is_direction, misfit + orientations[sightings.setup], misfit)
    turns = np.round(misfit / 400) * is_angular(sightings.kind)
    return misfit - 400 * turns, orientations


def in_metres(sightings: Sightings, values: Floats, lengths: Floats) -> Floats:
    """Angles as the distance that they make at the target."""
    return values * np.where(is_angular(sightings.kind), lengths / GON, 1.0)
