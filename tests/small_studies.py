"""A study of every kind that runs in seconds."""

import modflow_texts
import numpy as np
import pandas as pd
import surveys
import xarray as xr
import yaml
from helpers import forecast_study, small_network, write_study
from pairs import model_of

from geokalman.aquifer.inputs import simulate as valley
from geokalman.kinds import kind_module
from geokalman.soil.inputs import simulate as nanpi
from geokalman.study_file import load_study


def _forecast(folder):
    return forecast_study(
        folder,
        small_network(),
        name="forecast",
        methods=["published", "regression"],
        simulated=True,
    )


def _deformation(folder):
    return change(
        surveys.study_of(folder, surveys.dam(epochs=6, planted=False), name="deformation"),
        simulated=True,
    )


def _aquifer(folder):
    keys = valley.write_twin(folder, np.random.default_rng(0), 2000.0)
    return write_study(
        folder,
        kind="aquifer",
        name="aquifer",
        **keys,
        methods=["enkf"],
        folds=2,
        enkf={"members": 20},
        train_until="2011-04-01",
    )


def ensemble_study(folder):
    """An aquifer that MODFLOW runs, with its members in two jobs."""
    folder = folder / "ensemble"
    keys = modflow_texts.small_study(folder, modflow_texts.MODFLOW6)
    readings = [
        {"well": f"W{col}", "row": 2, "col": col, "time": day, "head": 20.1 + 0.1 * col - day / 900}
        for col in (2, 3, 5)
        for day in (30, 55, 90, 120)
    ]
    pd.DataFrame(readings).to_csv(folder / "heads.csv", index=False)
    return write_study(
        folder,
        kind="aquifer",
        name="ensemble",
        **keys,
        piezometers="heads.csv",
        simulated=True,
        engine="modflow",
        methods=["ensemble"],
        ensemble={"members": 6, "jobs": 2},
    )


def _soil(folder):
    keys = nanpi.write_twin(folder, np.random.default_rng(0))
    return write_study(
        folder,
        kind="soil",
        name="soil",
        **keys,
        node_spacing_cm=20,
        methods=["enkf"],
        enkf={"members": 10},
    )


def _gravity(folder):
    return write_study(
        folder,
        kind="gravity",
        name="gravity",
        degree=4,
        days=0.4,
        step_s=60,
        methods=["differentiation", "dynamic"],
    )


WRITERS = {
    "forecast": _forecast,
    "deformation": _deformation,
    "aquifer": _aquifer,
    "soil": _soil,
    "gravity": _gravity,
}


def small_study(folder, kind):
    (folder / kind).mkdir(parents=True, exist_ok=True)
    return WRITERS[kind](folder / kind)


def _tracking(folder):
    """Gravity has tables only with real data."""
    model, folder = model_of(folder, degree=4, days=0.02, methods=[]), folder / "gravity"
    folder.mkdir()
    times = pd.Timestamp("2010-07-27") + pd.to_timedelta(model["elapsed_s"].values, "s")
    columns = {"date": times.strftime("%Y-%m-%d"), "time": times.strftime("%H:%M:%S")}
    for index in range(2):
        pd.DataFrame(
            columns | dict(zip("xyz", model["position"].values[index].T.round(4), strict=True))
        ).to_csv(folder / f"orbit{index}.csv", index=False)
    pd.DataFrame(columns | {"range_rate": model["range_rate"].round(9)}).to_csv(
        folder / "ranging.csv", index=False
    )
    return write_study(
        folder,
        kind="gravity",
        orbits={"first": "orbit0.csv", "second": "orbit1.csv"},
        ranging="ranging.csv",
        degree=4,
        methods=[],
    )


def prepared(study_file):
    study = load_study(study_file)
    return kind_module(study.kind, "prepare").read_inputs(study)


def study_with_tables(folder, kind):
    return _tracking(folder) if kind == "gravity" else small_study(folder, kind)


def change(study, **keys):
    return write_study(
        study.parent, study.name, **(yaml.safe_load(study.read_text(encoding="utf-8")) | keys)
    )


def assert_same_results(first, second):
    """Every number of two folders of results, to the last bit."""
    names = [
        {path.relative_to(out) for path in out.glob("[!.]*/**/*") if path.suffix in (".nc", ".csv")}
        for out in (first, second)
    ]
    assert names[0] == names[1] != set()
    for name in names[0]:
        if name.suffix == ".nc":
            xr.testing.assert_equal(xr.load_dataset(first / name), xr.load_dataset(second / name))
        else:
            pd.testing.assert_frame_equal(
                pd.read_csv(first / name), pd.read_csv(second / name), check_exact=True
            )
