"""500 simulated stations, 2 runs a day, 10 leads and two years: a full run, then one more day."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.commands import Cost, cost_of, cost_of_run
from benchmarks.timing import Result, against_limit
from geokalman.forecast.inputs.simulate import FIRST_RUN, simulate_runs
from geokalman.io.csv_output import write_csv

_NAME = "forecast, 500 stations x 2 runs x 10 leads x 2 years"


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        _costs(Path(name) / "small", 30, 60, 2)  # compiles
        for step, cost, seconds, gigabytes in zip(
            ("full run", "update"), _costs(Path(name) / "large"), (240, 10), (3, 1), strict=True
        ):
            yield against_limit(f"{_NAME}, {step}, time", cost.seconds, seconds)
            yield against_limit(f"{_NAME}, {step}, memory", cost.gigabytes, gigabytes, "GB")


def _costs(folder: Path, stations: int = 500, days: int = 730, leads: int = 10) -> list[Cost]:
    study, results = write_study(folder, stations, days, leads), folder / "results"
    full = cost_of_run(study)
    scores = pd.read_csv(next(results.rglob("scores.csv")))
    gains = scores.query("site == 'all' and method == 'adaptive' and metric == 'rmse_gain'")
    if len(gains) != leads or gains["value"].min() < 0.05:
        raise AssertionError("the planted bias was not removed at every lead")
    write_study(folder, stations, days, leads, is_next_day=True)
    return [full, cost_of("update", study, "--out", results)]


def write_study(
    folder: Path, stations: int = 500, days: int = 730, leads: int = 10, is_next_day: bool = False
) -> Path:
    """The next day brings two runs, and the observations that earlier rows were waiting for."""
    positions, pairs = simulate_runs(np.random.default_rng(0), stations, days + 1, leads)
    if not is_next_day:
        pairs = pairs[: 2 * days * leads * stations]
        is_past = pairs["time"] < pd.Timestamp(FIRST_RUN) + pd.Timedelta(days=days)
        pairs = pairs.assign(observed=pairs["observed"].where(is_past))
    write_csv(folder / "stations.csv", positions)
    write_csv(folder / "pairs.csv", pairs)
    study = {
        "kind": "forecast",
        "simulated": True,
        "table": "pairs.csv",
        "stations": "stations.csv",
        "lead_hours": "lead",
        "variables": {"t": {"forecast": "forecast", "spread": "spread", "observed": "observed"}},
        "thresholds": {"t": {"below": 0}},
        "train_until": (pd.Timestamp(FIRST_RUN) + pd.Timedelta(days=days // 2 - 1)).date(),
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    return folder / "study.yaml"
