"""The SIMULATED stations of the offline example: the size and season of the paper's study.

``python -m geokalman.forecast.inputs.simulate FOLDER`` writes the example's input files.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.forecast.methods.regions import distances_km
from geokalman.io.csv_output import write_csv

FIRST_DAY, FIRST_RUN = "2005-11-17", "2023-01-01"
GROSS_ERRORS = 6

_LAPSE_RATE = 0.0065  # K/m


def simulate(
    generator: np.random.Generator, stations: int = 117, days: int = 120
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tables of stations and of pairs. ``planted`` marks the gross errors, for tests alone.

    The model errs by its smoothed terrain, by cloud and wind, by regional spells and by noise.
    Some stations open late or close early, and the last day is not observed yet.
    """
    latitude, longitude = generator.uniform(27, 38, stations), generator.uniform(46, 61, stations)
    elevation = generator.uniform(0, 2200, stations)
    names = [f"SIM{number:03d}" for number in range(1, stations + 1)]
    mixing = np.linalg.cholesky(np.exp(-distances_km(latitude, longitude) / 500))
    weather = partial(_weather, generator, mixing, days)

    def per_station(mean: float, sigma: float) -> Floats:
        return generator.normal(mean, sigma, stations)

    season = -6 * np.sin(np.pi * np.arange(days) / 120)[:, None]
    mean = 19 - 0.8 * (latitude - 30) - _LAPSE_RATE * elevation + season + 3 * weather(0.8)
    cloud, wind = 1 / (1 + np.exp(0.5 - 1.5 * weather(0.4))), np.exp(1.1 + 0.45 * weather(0.4))
    terrain_bias = _LAPSE_RATE * per_station(-80, 220)
    columns = {"cloud": cloud.round(2), "wind": wind.round(1)}
    for name, side in (("tmax", 1), ("tmin", -1)):
        observed = mean + side * (7 - 4 * cloud) + generator.normal(0, 0.7, mean.shape)
        error = (
            terrain_bias
            + per_station(-1.0 * side, 0.5)
            + np.cumsum(generator.normal(0, 0.05, mean.shape), axis=0)
            + per_station(-2.0 * side, 1.0) * (cloud - 0.4)
            + per_station(0.15 * side, 0.1) * (wind - 3)
            + 0.8 * weather(0.5)
        )
        forecast = mean + side * (7 - 4 * cloud) + error + generator.normal(0, 0.6, mean.shape)
        observed[generator.random(mean.shape) < 0.02] = np.nan
        observed[-1] = np.nan
        columns |= {f"{name}_forecast": forecast.round(1), f"{name}_observed": observed.round(1)}

    index = pd.MultiIndex.from_product([pd.date_range(FIRST_DAY, periods=days), names])
    pairs = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    running = np.ones((days, stations), dtype=bool)
    running[: 2 * days // 3, 4::40] = running[3 * days // 4 :, 9::40] = False
    pairs = pairs[running.ravel()].rename_axis(["date", "station"]).reset_index()
    slips = generator.choice(pairs.index[pairs["tmax_observed"].notna()], GROSS_ERRORS, False)
    pairs.loc[slips, "tmax_observed"] += generator.choice([-20.0, 20.0], GROSS_ERRORS)
    positions = {"station": names, "latitude": latitude.round(3), "longitude": longitude.round(3)}
    return pd.DataFrame(positions), pairs.assign(planted=pairs.index.isin(slips))


def simulate_runs(
    generator: np.random.Generator, stations: int = 500, days: int = 730, leads: int = 10
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tables of stations and of pairs, in order of issue, of an ensemble run at 00 and 12 UTC.

    Leads are 12 h apart. The bias follows station, season and hour of day, and the error's size
    the spread. What is valid after the newest run is not observed yet.
    """
    latitude, longitude = generator.uniform(44, 55, stations), generator.uniform(2, 22, stations)
    names = [f"SIM{number:03d}" for number in range(1, stations + 1)]
    mixing = np.linalg.cholesky(np.exp(-distances_km(latitude, longitude) / 300))
    runs = 2 * days
    times = pd.date_range(FIRST_RUN, periods=runs + leads, freq="12h")
    shape = (len(times), stations)
    season = -np.cos(2 * np.pi * np.arange(len(times)) / 730.5)[:, None]
    noon = np.where(times.hour == 12, 1.0, -1.0)[:, None]
    truth = 9 + 9 * season + 4 * noon + 3 * _weather(generator, mixing, len(times), 0.85)
    bias = (
        generator.normal(-0.5, 1.2, stations)
        + generator.normal(0.4, 0.4, stations) * season
        + generator.normal(-0.6, 0.4, stations) * noon
        + np.cumsum(generator.normal(0, 0.015, shape), axis=0)
    )
    observed = (truth + generator.normal(0, 0.4, shape)).round(1)
    observed[generator.random(shape) < 0.02] = np.nan
    observed[runs:] = np.nan
    valid = np.arange(runs)[:, None] + np.arange(1, leads + 1)
    forecast, spread = np.empty((2, runs, leads, stations))
    for lead, at in enumerate(valid.T):
        spread[:, lead] = (0.7 + 0.1 * lead) * np.exp(0.35 * _weather(generator, mixing, runs, 0.5))
        error = 1.2 * spread[:, lead] * _weather(generator, mixing, runs, 0.3)
        forecast[:, lead] = truth[at] + bias[at] + error
    pairs = {
        "station": pd.Categorical.from_codes(np.tile(range(stations), valid.size), pd.Index(names)),
        "time": np.repeat(times.to_numpy()[valid.ravel()], stations),
        "lead": np.tile(np.repeat(12 * np.arange(1, leads + 1), stations), runs),
        "forecast": forecast.round(2).ravel(),
        "spread": spread.round(2).ravel(),
        "observed": observed[valid].ravel(),
    }
    positions = {"station": names, "latitude": latitude.round(3), "longitude": longitude.round(3)}
    return pd.DataFrame(positions), pd.DataFrame(pairs)


def _weather(generator: np.random.Generator, mixing: Floats, steps: int, memory: float) -> Floats:
    """Unit variance, correlated in space and from step to step."""
    field = generator.standard_normal((steps, len(mixing))) @ mixing.T
    for step in range(1, steps):
        field[step] = memory * field[step - 1] + np.sqrt(1 - memory**2) * field[step]
    return field


def write_example(folder: Path) -> None:
    stations, pairs = simulate(np.random.default_rng(2008))
    write_csv(folder / "simulated_stations.csv", stations)
    write_csv(folder / "simulated_pairs.csv", pairs.drop(columns="planted"))


if __name__ == "__main__":
    write_example(Path(sys.argv[1]))
