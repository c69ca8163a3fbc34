"""Wind and dew point beside temperatures, a stated spread, and tables in several files."""

import numpy as np
import pandas as pd
import pytest
from helpers import write_study
from numpy.testing import assert_allclose

from geokalman.errors import InputError
from geokalman.forecast.bias import units
from geokalman.forecast.prepare import read_inputs
from geokalman.study_file import load_study

DAYS = pd.date_range("2021-01-01", periods=40)
WIND, OTHER = np.random.default_rng(0).gamma(8, 0.6, size=(2, 40))
PAIR = {"forecast": "fc", "observed": "obs"}


def read(folder, columns, variables, **keys):
    if columns:
        pd.DataFrame({"date": DAYS} | columns).to_csv(folder / "pairs.csv", index=False)
    keys = {"table": "pairs.csv"} | keys
    return read_inputs(
        load_study(write_study(folder, kind="forecast", variables=variables, **keys))
    )


@pytest.mark.parametrize(
    ("written", "unit", "size"),
    [("kt", "knot", 1852 / 3600), ("km/h", "km h-1", 1 / 3.6), ("mph", "mile h-1", 0.44704)],
)
def test_wind_keeps_the_unit_of_its_observations_beside_kelvin(tmp_path, written, unit, size):
    columns = {
        "fc (m/s)": WIND,
        f"obs ({written})": WIND / size,
        "a": OTHER + 270,
        "b": OTHER + 271,
    }
    inputs = read(tmp_path, columns, {"x": PAIR, "td": {"forecast": "a", "observed": "b"}})
    assert list(inputs["quantity"].values) == ["wind_speed", "dew_point"]
    assert units.units_of(inputs) == [unit, "K"]
    assert list(units.lowest_values(inputs)) == [0, -np.inf]
    assert_allclose(inputs["forecast"][..., 0], [WIND / size, OTHER + 270])


def test_a_negative_wind_is_impossible(tmp_path):
    slip = np.r_[-1, WIND[1:]]
    inputs = read(tmp_path, {"fc": WIND, "obs": slip}, {"x": PAIR | {"quantity": "wind_speed"}})
    assert np.flatnonzero(units.is_impossible_in(inputs)).tolist() == [0]
    with pytest.raises(InputError, match=r"line 2, column 'fc': -1 m/s cannot be the wind speed"):
        read(tmp_path, {"fc": slip, "obs": WIND}, {"wind": PAIR})


def test_an_unstated_unit_of_wind_is_caught_by_comparison(tmp_path):
    inputs = read(tmp_path, {"fc": WIND, "obs": WIND * 1.94}, {"wind": PAIR})
    assert "check their units" in inputs.attrs["cautions"]
    with pytest.raises(InputError, match=r"`units: {'obs': "):
        read(tmp_path, {"fc": WIND, "obs": WIND * 3.6}, {"wind": PAIR})


def test_rain_is_no_quantity(tmp_path):
    with pytest.raises(ValueError, match="rain is not corrected"):
        read(tmp_path, {"fc": WIND, "obs": WIND}, {"x": PAIR | {"quantity": "rain"}})


def test_a_stated_spread_is_a_difference_in_the_unit_of_its_forecast(tmp_path):
    columns = {"fc (°F)": WIND * 1.8 + 32, "obs": WIND, "width": OTHER * 1.8}
    inputs = read(tmp_path, columns, {"t": PAIR | {"spread": "width", "predictors": "width"}})
    assert_allclose(inputs["spread"].values.ravel(), OTHER)
    assert not inputs.sizes["predictor"]


@pytest.mark.parametrize(
    ("heading", "is_spread"),
    [("sd", True), ("ens_sd", True), ("t2m_std", True), ("cloud_sd", False), ("t850_sd", False)],
)
def test_a_predictor_that_is_plainly_the_spread(tmp_path, heading, is_spread):
    columns = {"fc": WIND + 1, "obs": WIND, heading: OTHER}
    inputs = read(tmp_path, columns, {"t": PAIR | {"predictors": heading}})
    assert bool(inputs["spread"].notnull().all()) == is_spread
    assert inputs.sizes["predictor"] == (not is_spread)


def test_daily_files_of_forecasts_beside_a_table_of_observations(tmp_path):
    for day, value in zip(DAYS, WIND, strict=True):
        rows = "".join(f"A,{day:%F},{lead},{value}\n" for lead in (1, 2))
        (tmp_path / f"fc_{day:%m%d}.csv").write_text("station,issue_date,lead_days,fc\n" + rows)
    seen = pd.DataFrame({"station": "A", "date": DAYS, "obs": OTHER})
    seen.to_csv(tmp_path / "seen.csv", index=False)
    keys = {"table": "fc_*.csv", "observations": "seen.csv"}
    inputs = read(tmp_path, {}, {"t": PAIR}, **keys)
    assert_allclose(inputs["forecast"][..., 0], [WIND, WIND])
    assert_allclose(inputs["observed"][:, :-2, 0], [OTHER[1:-1], OTHER[2:]])
    (tmp_path / "fc_0105.csv").write_text("station,issue_date,lead_days,fc\nA,2021-01-05,1,warm\n")
    with pytest.raises(InputError, match=r"line 2 of fc_0105\.csv, column 'fc'"):
        read(tmp_path, {}, {"t": PAIR}, **keys)
