import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, forecast_model, forecast_study, small_network
from numpy.testing import assert_allclose

from geokalman.errors import InputError, SettingError
from geokalman.forecast.inputs.simulate import write_example


@pytest.fixture
def table():
    return small_network(stations=4, days=40)


def model_of(folder, table, **keys):
    return forecast_model(forecast_study(folder, table, **keys))


def test_the_order_of_rows_and_repeated_rows_change_nothing(tmp_path, table):
    shuffled = model_of(tmp_path, pd.concat([table, table[:5]]).sample(frac=1, random_state=0))
    xr.testing.assert_equal(shuffled, model_of(tmp_path, table))
    assert "5 rows repeating an earlier row" in shuffled.attrs["notes"]


def test_results_take_the_unit_of_the_observations(tmp_path, table):
    celsius = model_of(tmp_path, table)
    mixed = model_of(tmp_path, table.assign(tmax_forecast=table["tmax_forecast"] + 273.15))
    kelvin = model_of(tmp_path, table.assign(tmax_observed=table["tmax_observed"] + 273.15))
    assert_allclose(mixed["forecast"], celsius["forecast"], atol=1e-9)
    assert_allclose(kelvin["forecast"], celsius["forecast"] + 273.15)
    assert (mixed["forecast"].units, kelvin["forecast"].units) == ("degC", "K")


def test_codes_of_missing_values_are_noted(tmp_path, table):
    model = model_of(tmp_path, table.fillna({"tmax_observed": -9999}))
    xr.testing.assert_equal(model, model_of(tmp_path, table))
    assert "-9999 in 'tmax_observed', read as missing" in model.attrs["notes"]


def test_members_in_columns_or_in_rows(tmp_path, table):
    wide = table.assign(a=table["tmax_forecast"] - 1, b=table["tmax_forecast"] + table["cloud"])
    long = wide.melt(["date", "station", "tmax_observed"], ["a", "b"], "run", "model")
    in_columns = model_of(
        tmp_path, wide, variables={"t": {"forecast": ["a", "b"], "observed": "tmax_observed"}}
    )
    in_rows = model_of(
        tmp_path,
        long,
        member="run",
        variables={"t": {"forecast": "model", "observed": "tmax_observed"}},
    )
    for model in (in_columns, in_rows):
        assert_allclose(model["forecast"].values.ravel(), (wide["a"] + wide["b"]) / 2, atol=1e-12)
        assert_allclose(model["spread"].values.ravel(), (wide["b"] - wide["a"]) / np.sqrt(2))
        assert "ensemble spread" in model["predictor_name"]


def test_each_lead_is_a_series_with_its_own_delay(tmp_path, table):
    leads = pd.concat(
        table.assign(lead=days, tmax_forecast=table["tmax_forecast"] + days) for days in (1, 3)
    )
    model = model_of(tmp_path, leads, lead_days="lead")
    assert list(model["variable"].values) == ["tmax_24h", "tmax_72h"]
    assert list(model["delay_days"].values) == [2, 4]  # a day's maximum is known when it ends
    assert_allclose(model["forecast"].diff("variable"), 2)
    with pytest.raises(
        InputError, match=r"line 162: station SIM001 .* also on line 2.*`lead_hours`"
    ):
        model_of(tmp_path, leads)


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("tmax_observed", lambda values: values * 10, "column 'tmax_observed'.*`units: "),
        ("tmax_observed", lambda values: values * 1.8 + 32, "`units: {'tmax_observed': degF}`"),
        (
            "tmax_forecast",
            lambda values: values.mask(values.index == 3, 280),
            "line 5, column 'tmax_forecast'",
        ),
        (
            "station",
            lambda values: values.mask(values.index == 3, ""),
            "line 5, column 'station': it is empty",
        ),
        ("latitude", lambda values: values + 90, "line 2, column 'latitude'.*swapped"),
    ],
)
def test_values_that_cannot_be_right_are_refused(tmp_path, table, column, change, message):
    with pytest.raises(InputError, match=message):
        model_of(tmp_path, table.assign(**{column: change(table[column])}))


def test_training_needs_data(tmp_path, table):
    with pytest.raises(SettingError, match=r"train_until: tmax has 0 pairs.*from 2005-11-17"):
        model_of(tmp_path, table, train_until="2001-01-01")


def test_without_any_pair_the_stations_of_each_side_are_named(tmp_path, table):
    forecasts = table.assign(tmax_observed=np.nan)
    observed = table.assign(tmax_forecast=np.nan, station=table["station"].str.lower())
    with pytest.raises(SettingError, match=r"forecasts for SIM001.* for sim001.*as different"):
        model_of(tmp_path, pd.concat([forecasts, observed]))


def test_the_example_is_what_the_simulator_writes(tmp_path):
    write_example(tmp_path)
    for name in ("simulated_pairs.csv", "simulated_stations.csv"):
        shipped = pd.read_csv(ROOT / "resources" / "forecast" / name)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), shipped, atol=0.11)
