"""What a total station would read, given coordinates. Angles are in gon, clockwise from north."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats, Integers
from geokalman.deformation.network.layout import DIRECTION, SLOPE, ZENITH

GON = 200 / np.pi
EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class Sightings:
    """One epoch's observations. Stations and targets are rows of the array of coordinates."""

    row: Integers  # in the table of all observations
    station: Integers
    target: Integers
    setup: Integers  # from 0
    kind: Integers
    value: Floats
    sigma: Floats
    rise: Floats  # the target's height above its point, less the instrument's

    def __len__(self) -> int:
        return len(self.row)

    def select(self, keep: Flags | Integers) -> "Sightings":
        return Sightings(*(getattr(self, field.name)[keep] for field in fields(self)))


def split_epochs(observations: pd.DataFrame, epochs: int) -> list[Sightings]:
    """From a table whose epoch, station and target are numbers."""
    columns = [
        observations[name].to_numpy(np.int64) for name in ("station", "target", "setup", "kind")
    ]
    measured = [observations[name].to_numpy() for name in ("value", "sigma")]
    rise = (observations["target_height"] - observations["instrument_height"]).to_numpy()

    arrays = [np.arange(len(observations)), *columns, *measured, rise]
    everything = Sightings(*arrays)
    rows = observations.groupby("epoch").indices
    parts = [
        everything.select(np.asarray(rows.get(epoch, []), dtype=np.int64))
        for epoch in range(epochs)
    ]
    for part in parts:
        part.setup[:] = np.unique(part.setup, return_inverse=True)[1]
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
    lengths of the sights. The gradients by the station's are the opposite.
    """
    kind, delta = sightings.kind, coordinates[sightings.target] - coordinates[sightings.station]
    east, north = delta[:, 0], delta[:, 1]
    level = plan = np.maximum(np.hypot(east, north), 1e-9)
    up = np.zeros(len(kind))
    if coordinates.shape[1] == 3:
        up = delta[:, 2] + sightings.rise
        if earth:
            level = plan * (1 + (coordinates[sightings.target, 2] - earth.level) / EARTH_RADIUS)
            up = up - plan**2 / (2 * EARTH_RADIUS)
    slope = np.hypot(level, up)
    bend = earth.refraction * slope / (2 * EARTH_RADIUS) if earth else 0.0
    cases = [kind == DIRECTION, kind == ZENITH, kind == SLOPE]
    readings = [np.arctan2(east, north) * GON, (np.arctan2(level, up) - bend) * GON, slope]
    outward = np.select(cases, [0.0, GON * up / slope**2, level / slope], 1.0) / plan
    sideways = cases[0] * GON / plan**2
    upward = np.select(cases[1:], [-GON * level / slope**2, up / slope], 0.0)
    gradients = [outward * east + sideways * north, outward * north - sideways * east, upward]
    return np.select(cases, readings, level), np.column_stack(gradients[: delta.shape[1]]), slope


foresee = predict_observations  # its released name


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
    turned = wrapped(misfit + orientations[sightings.setup])
    return np.where(is_direction, turned, misfit), orientations


def in_metres(sightings: Sightings, values: Floats, lengths: Floats) -> Floats:
    """Angles as the distance that they make at the target."""
    return np.where(sightings.kind <= ZENITH, values / GON * lengths, values)
