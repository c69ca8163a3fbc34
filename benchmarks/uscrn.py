"""Score the soil filters on every USCRN station of 2020 that has a complete profile.

    python -m benchmarks.uscrn crn_2020.parquet.gz [METHOD]

The file is the network's daily01 product as the uscrn package saves it. Only 5 cm is assimilated.
"""

import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from geokalman.io.csv_output import write_csv
from geokalman.soil.estimate import estimate
from geokalman.soil.evaluate import evaluate
from geokalman.soil.inputs.settings import InputSettings
from geokalman.soil.model import build_model
from geokalman.soil.prepare import read_inputs

_COMPLETE_DAYS = 330


def station_years(path: Path, complete: bool = True) -> Iterator[pd.DataFrame]:
    for _, rows in pd.read_parquet(path).groupby("wban"):
        if (rows.filter(like="soil_moisture").count() >= _COMPLETE_DAYS).all() == complete:
            yield rows


def model_of(rows: pd.DataFrame) -> xr.Dataset:
    """Through a daily01 file and the defaults, as a user would."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "station.txt")
        rows.to_csv(
            path, sep=" ", header=False, index=False, na_rep="-9999.0", date_format="%Y%m%d"
        )
        return build_model(read_inputs(InputSettings.model_validate({"moisture": path})))


def skill(model: xr.Dataset, found: xr.Dataset) -> dict[str, float]:
    """The surface forecast's RMSE, and the mean correlation at 20 to 100 cm."""
    scores = (
        evaluate(model, {"filter": found})
        .set_index(["stage", "metric", "method", "site"])["value"]
        .sort_index()
    )
    surface = scores["forecast", "rmse"].xs("5", level="site")
    row = {f"rmse_{name}": surface[name] for name in ("model", "persistence", "filter")}
    for metric in ("correlation", "anomaly_correlation", "ubrmse"):
        deep = (
            scores["held_out", metric].unstack().reindex(columns=["20", "50", "100"]).mean(axis=1)
        )
        row |= {f"{metric}_{name}": value for name, value in deep.items()}
    return row | {
        f"coverage_{stage}": scores[stage, "coverage_90", "filter", "all"]
        for stage in ("forecast", "held_out")
    }


def with_gains(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        gain_over_model=1 - table["rmse_filter"] / table["rmse_model"],
        gain_over_persistence=1 - table["rmse_filter"] / table["rmse_persistence"],
        correlation_gain=table["correlation_filter"] - table["correlation_model"],
        anomaly_correlation_gain=table["anomaly_correlation_filter"]
        - table["anomaly_correlation_model"],
    )


def _station(method: str, rows: pd.DataFrame) -> dict[str, object]:
    model = model_of(rows)
    return {
        **{name: rows[name].iloc[0] for name in ("wban", "latitude", "longitude")},
        **skill(model, estimate(model, method)),
    }


def main(path: str, method: str = "enkf") -> None:
    with ProcessPoolExecutor(2) as pool:
        table = with_gains(
            pd.DataFrame(pool.map(partial(_station, method), station_years(Path(path))))
        )
    write_csv(f"results/uscrn_{method}.csv", table, "%.4g")
    print(f"Medians of {len(table)} stations:\n{table.iloc[:, 3:].median().round(4).to_string()}")
    gains = table.set_index("wban").filter(like="gain")
    print(f"Where it hurts:\n{gains[(gains.iloc[:, :3] < 0).any(axis=1)].round(2).to_string()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
