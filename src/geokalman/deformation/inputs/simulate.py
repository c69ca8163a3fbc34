"""A simulated arch dam, surveyed from two pillars: the source of the simulated examples."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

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
_FOUNDATION, _CREST = 30.0, 100.0
_DIFFUSIVITY = 0.09  # of concrete, in m2/day
_SPIN_UP_DAYS = 730  # the concrete forgets its starting temperature


@dataclass(frozen=True)
class SimulatedDam:
    points: pd.DataFrame
    epochs: pd.DataFrame
    observations: pd.DataFrame
    truth: pd.DataFrame
    loads: pd.DataFrame | None = None
    irreversible: Floats | None = None  # (epoch, prism, axis): the truth without the loads' part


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
    rows = _surveys(generator, truth, names, stations)
    if planted:
        rows.loc[
            rows.query("epoch == 8 and station == 'S1' and point == 'P03'").index, "slope_m"
        ] += 0.015
        rows = rows.query("not (epoch == 4 and point == 'P02')")
        rows = rows[(rows["epoch"] >= 3) | (rows["point"] != names[-1])]
    return _as_tables(truth, names, dates, rows)


def simulate_reservoir(
    generator: np.random.Generator, prisms: int = 8, years: int = 7, *, planted: bool = True
) -> SimulatedDam:
    """Surveys about every three weeks of a dam that yields to its reservoir and to the weather,
    while its swelling concrete creeps upstream and upward by under 1 mm a year.

    With ``planted``, S1's distance to P03 is 12 mm long at 60% of the record, P06 starts to
    drift downstream by 5 mm a year at 65%, and P02 steps by 7 mm at 80%.
    """
    calendar = pd.date_range(end="2024-12-31", periods=round(years * DAYS_PER_YEAR) + _SPIN_UP_DAYS)
    level, air = _level_and_air(generator, calendar)
    days = _SPIN_UP_DAYS + np.cumsum(generator.integers(17, 26, len(calendar)))
    days = days[days < len(calendar)]
    elapsed = (days - days[0]) / DAYS_PER_YEAR
    start, share, downstream = _arch(prisms)
    up = np.array([0.0, 0.0, 1.0])
    lasting = start + elapsed[:, None, None] * share[:, None] * (0.0003 * up - 0.0006 * downstream)
    blunder, drift, step = (round(part * len(days)) for part in (0.6, 0.65, 0.8))
    if planted:
        lasting[drift:, 5] += 0.005 * (elapsed[drift:, None] - elapsed[drift]) * downstream[5]
        lasting[step:, 1] += (0.003, -0.006, -0.002)
    # The wall thickens downward, so the lower prisms feel the weather later and less.
    warmth = np.column_stack(
        [_wall_temperature(level, air, 5 + 0.16 * (_CREST - height)) for height in start[:, 2]]
    )[days, :, None]
    response = 0.024 * _thrust(level)[days, None, None] * downstream
    response += warmth * (0.00025 * up - 0.0008 * downstream)
    truth = lasting + share[:, None] * (response - response[0])
    names = [f"P{number:02}" for number in range(1, prisms + 1)]
    rows = _surveys(generator, truth, names, ("S1", "S2"))
    is_wrong = (rows["epoch"] == blunder + 1) & (rows["station"] == "S1") & (rows["point"] == "P03")
    rows["slope_m"] += 0.012 * planted * is_wrong
    # The weather station is not at the dam.
    measured = air + generator.normal(0, 0.7, len(air))
    loads = pd.DataFrame(
        {"date": calendar.astype(str), "level_m": level.round(2), "air_degC": measured.round(1)}
    )
    dam = _as_tables(truth, names, calendar.to_numpy("datetime64[D]")[days], rows)
    return replace(dam, loads=loads[_SPIN_UP_DAYS // 2 :], irreversible=lasting)


def _lagged(daily: Floats, days: float) -> Floats:
    kept = np.exp(-1 / days)
    return daily[0] + np.asarray(lfilter([1 - kept], [1, -kept], daily - daily[0]))


def _level_and_air(
    generator: np.random.Generator, calendar: pd.DatetimeIndex
) -> tuple[Floats, Floats]:
    """Snowmelt fills the reservoir, and winter's demand draws it down, each year differently."""
    count, phase = len(calendar), 2 * np.pi * calendar.day_of_year.to_numpy() / DAYS_PER_YEAR

    def spells(days: float) -> Floats:
        """Of about that length, with a standard deviation of 1."""
        return _lagged(np.append(0, generator.normal(0, np.sqrt(2 * days), count - 1)), days)

    filling = 0.5 - 0.9 * np.sin(phase + 0.1) + _lagged(0.9 * spells(150) + 0.5 * spells(15), 8)
    level = 66 + 32 / (1 + np.exp(-filling))
    return level, 10 - 9 * np.cos(phase - 0.3) + 2.5 * spells(5) + 1.2 * spells(90)


def _thrust(level: Floats) -> Floats:
    """The deflection, as a share of that under a full reservoir. A tenth of it comes late."""
    elastic = ((level - _FOUNDATION) / (_CREST - _FOUNDATION)) ** 3.4
    return 0.9 * elastic + 0.1 * _lagged(elastic, 50)


def _wall_temperature(level: Floats, air: Floats, thickness: float) -> Floats:
    """The mean across a slab that conducts heat from both faces, by its Fourier series."""
    water, wetted = 8 + 0.45 * (_lagged(air, 40) - 10), (level - 60) / (_CREST - 60)
    faces = (air + wetted * water + (1 - wetted) * air) / 2
    waves = np.pi * np.arange(1, 20, 2)
    modes = [_lagged(faces, thickness**2 / (_DIFFUSIVITY * wave**2)) for wave in waves]
    return (8 / waves**2) @ np.array(modes)


def _surveys(
    generator: np.random.Generator, truth: Floats, names: list[str], stations: tuple[str, ...]
) -> pd.DataFrame:
    fixed = np.tile(list(_FIXED.values()), (len(truth), 1, 1))
    everything = np.concatenate([truth, fixed], axis=1)
    rows = pd.concat(
        [_readings(generator, everything, [*names, *_FIXED], name) for name in stations]
    )
    return rows.sort_values("epoch", kind="stable", ignore_index=True)


def _as_tables(
    truth: Floats, names: list[str], dates: np.ndarray, rows: pd.DataFrame
) -> SimulatedDam:
    epochs, prisms = truth.shape[:2]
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


def _arch(prisms: int) -> tuple[Floats, Floats, Floats]:
    """The prisms' places in two rows, their share of the crown's movement, and its direction."""
    across = np.linspace(-1, 1, prisms)
    lower = np.arange(prisms) % 2
    start = np.column_stack([140 * across, 45 * (1 - across**2) - 12 * lower, 100.0 - 25 * lower])
    share = (1 - 0.9 * across**2) * (1 - 0.45 * lower)
    downstream = np.column_stack([-0.5 * across, -np.ones(prisms), np.zeros(prisms)])
    return start, share, downstream


def _movements(generator: np.random.Generator, prisms: int, years: Floats) -> Floats:
    start, share, downstream = _arch(prisms)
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
