"""A simulated arch dam, surveyed from two pillars: the source of the second example."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.settings import Instrument
from geokalman.deformation.network.geometry import GON
from geokalman.deformation.network.layout import AXES, DAYS_PER_YEAR

_FIXED = {
    "S1": (-110.0, -170.0, 105.0),
    "S2": (120.0, -160.0, 98.0),
    "R1": (-260.0, 20.0, 135.0),
    "R2": (250.0, 40.0, 140.0),
    "R3": (-160.0, -380.0, 120.0),
    "R4": (190.0, -360.0, 112.0),
}
_PRISM_HEIGHT, _INSTRUMENT_HEIGHT = 0.1, 0.24


@dataclass(frozen=True)
class SimulatedDam:
    points: pd.DataFrame
    epochs: pd.DataFrame
    observations: pd.DataFrame
    truth: pd.DataFrame


def simulate(
    generator: np.random.Generator,
    prisms: int = 14,
    epochs: int = 12,
    *,
    planted: bool = True,
    stations: tuple[str, ...] = ("S1", "S2"),
) -> SimulatedDam:
    """The crest creeps downstream, settles, and breathes with the seasons.

    With ``planted``, S1's distance to P03 is 15 mm long in epoch 8, P05 steps by 8 mm in epoch 9,
    P02 is missed in epoch 4, and the last prism is added in epoch 3.
    """
    days = np.cumsum(generator.integers(21, 43, epochs))
    dates = np.datetime64("2024-01-01") + days
    names = [f"P{number:02}" for number in range(1, prisms + 1)]
    truth = _movements(generator, prisms, (days - days[0]) / DAYS_PER_YEAR)
    if planted:
        truth[8:, 4] += (0.004, -0.006, -0.0035)
    everything = np.concatenate([truth, np.tile(list(_FIXED.values()), (epochs, 1, 1))], axis=1)
    rows = pd.concat(
        [_readings(generator, everything, [*names, *_FIXED], name) for name in stations]
    )
    rows = rows.sort_values("epoch", kind="stable", ignore_index=True)
    if planted:
        rows.loc[
            rows.query("epoch == 8 and station == 'S1' and point == 'P03'").index, "slope_m"
        ] += 0.015
        rows = rows.query("not (epoch == 4 and point == 'P02')")
        rows = rows[(rows["epoch"] >= 3) | (rows["point"] != names[-1])]
    listed = np.vstack([truth[0].round(1), list(_FIXED.values())])
    points = pd.DataFrame({"point": [*names, *_FIXED], **dict(zip(AXES, listed.T, strict=True))})
    numbers = np.arange(1, epochs + 1)
    index = pd.MultiIndex.from_product([numbers, names], names=["epoch", "point"])
    return SimulatedDam(
        points.assign(role=["object"] * prisms + ["reference"] * len(_FIXED)),
        pd.DataFrame({"epoch": numbers, "date": dates.astype(str)}),
        rows.round(5),
        pd.DataFrame(truth.reshape(-1, 3).round(6), index, list(AXES)).reset_index(),
    )


def _movements(generator: np.random.Generator, prisms: int, years: Floats) -> Floats:
    across = np.linspace(-1, 1, prisms)
    lower = np.arange(prisms) % 2
    start = np.column_stack([140 * across, 45 * (1 - across**2) - 12 * lower, 100.0 - 25 * lower])
    share = (1 - 0.9 * across**2) * (1 - 0.45 * lower)
    downstream = np.column_stack([-0.5 * across, -np.ones(prisms), np.zeros(prisms)])
    creep = (
        (0.006 * downstream + [0, 0, -0.002])
        * share[:, None]
        * generator.uniform(0.8, 1.2, (prisms, 1))
    )
    season = 0.001 * np.sin(2 * np.pi * years + generator.uniform(0, 2 * np.pi))
    return (
        start + years[:, None, None] * creep + season[:, None, None] * downstream * share[:, None]
    )


def _readings(
    generator: np.random.Generator, coordinates: Floats, names: list[str], station: str
) -> pd.DataFrame:
    targets = [index for index, name in enumerate(names) if name != station]
    delta = coordinates[:, targets] - coordinates[:, [names.index(station)]]
    east, north, up = np.moveaxis(
        delta + np.array([0, 0, _PRISM_HEIGHT - _INSTRUMENT_HEIGHT]), -1, 0
    )
    slope, usual = np.sqrt(east**2 + north**2 + up**2), Instrument()
    circle = generator.uniform(0, 400, (len(delta), 1))
    readings = {
        "hz_gon": generator.normal(
            np.arctan2(east, north) * GON - circle, usual.direction_mgon / 1000
        )
        % 400,
        "v_gon": generator.normal(np.arccos(up / slope) * GON, usual.direction_mgon / 1000),
        "slope_m": generator.normal(
            slope, usual.distance_mm / 1000 + usual.distance_ppm * 1e-6 * slope
        ).round(4),
    }
    keys = {
        "epoch": np.repeat(np.arange(1, len(delta) + 1), len(targets)),
        "station": station,
        "point": np.tile(np.array(names)[targets], len(delta)),
    }
    values = {name: each.ravel() for name, each in readings.items()}
    return pd.DataFrame(keys | values).assign(
        instrument_height=_INSTRUMENT_HEIGHT, target_height=_PRISM_HEIGHT
    )
