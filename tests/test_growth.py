"""Studies that grow: by a day or an epoch, and beyond the limits."""

import numpy as np
import pandas as pd
import pytest
from small_studies import change, small_study

from geokalman.errors import InputError, SettingError
from geokalman.io.tables import read_table
from geokalman.kinds import kind_module
from geokalman.study_file import load_study


def filtered(study_file, method):
    study = load_study(study_file)
    inputs, build = (
        kind_module(study.kind, "prepare").read_inputs(study),
        kind_module(study.kind, "model").build_model,
    )
    model = build(inputs, study) if study.kind in ("forecast", "deformation") else build(inputs)
    return kind_module(study.kind, "estimate").estimate(
        model, method, **study.method_options(method)
    )


def without_last(column):
    return lambda table: table[table[column] != table[column].iloc[-1]]


@pytest.mark.parametrize(
    ("kind", "method", "variable", "keys", "shorten"),
    [
        (
            "forecast",
            "regression",
            "corrected",
            {},
            {"pairs.csv": lambda table: table[table["date"] < table["date"].max()]},
        ),
        (
            "deformation",
            "kalman",
            "east",
            {"train_until": "2024-06-01"},
            dict.fromkeys(["observations.csv", "epochs.csv"], without_last("epoch")),
        ),
        (
            "aquifer",
            "ekf",
            "head",
            {},
            {"simulated_piezometers.csv": lambda table: table.iloc[:, :-1]},
        ),
        (
            "aquifer",
            "enkf",
            "head",
            {},
            {"simulated_piezometers.csv": lambda table: table.iloc[:, :-1]},
        ),
        (
            "soil",
            "enkf",
            "theta",
            {},
            dict.fromkeys(
                ["simulated_weather.csv", "simulated_moisture.csv"], without_last("date")
            ),
        ),
    ],
)
def test_appending_leaves_earlier_filtered_values(tmp_path, kind, method, variable, keys, shorten):
    study = change(small_study(tmp_path, kind), **keys)
    longer = filtered(study, method)[variable]
    for name, cut in shorten.items():
        cut(pd.read_csv(study.with_name(name), dtype=str)).to_csv(
            study.with_name(name), index=False
        )
    shorter = filtered(study, method)[variable]
    axis = "epoch" if kind == "deformation" else "time"
    np.testing.assert_allclose(shorter, longer.isel({axis: slice(-1)}), rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("aquifer", {"cell_size_m": 1}),
        ("aquifer", {"cell_size_m": 30, "step_days": 0.1}),
        ("soil", {"node_spacing_cm": 0.05, "enkf": {"members": 10_000}}),
        ("gravity", {"degree": 360}),
        ("gravity", {"days": 10_000}),
    ],
)
def test_beyond_a_limit_the_memory_is_named(tmp_path, kind, keys):
    with pytest.raises((InputError, SettingError), match=r"needs? (about )?[\d,]+ GB"):
        filtered(change(small_study(tmp_path, kind), **keys), "enkf")


def test_a_huge_table_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(3 * 10**9)
    with pytest.raises(InputError, match="would need about 60 GB"):
        read_table(tmp_path / "huge.csv", ["station"])
