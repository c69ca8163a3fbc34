import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, geokalman
from surveys import dam, study_of


def test_both_examples_run_and_write_the_public_files(tmp_path):
    assert geokalman("init", "deformation", "mine", cwd=tmp_path).returncode == 0
    assert (
        "blunder at P03 in epoch 72" in geokalman("check", "mine/study.yaml", cwd=tmp_path).stdout
    )
    done = geokalman("run", "mine/study.yaml", ROOT / "config/studies/tishreen.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    real, simulated = tmp_path / "results" / "tishreen", tmp_path / "results" / "study"
    assert "the direction from C to P7" in (real / "report.html").read_text()
    alarms = pd.read_csv(simulated / "alarms.csv")
    assert list(alarms)[:6] == ["epoch", "alarm", "point", "station", "statistic", "limit"]
    planted = {("residual", "P03"), ("drift", "P06"), ("step", "P02")}
    assert planted <= set(zip(alarms["test"], alarms["point"], strict=True))
    for name in ("model.nc", "estimates/kalman.nc", "estimates/published.nc"):
        dataset = xr.load_dataset(simulated / name)
        assert dataset["sigma_height"].dims == ("epoch", "point")
        assert (dataset["east"].units, dataset.data_origin) == ("m", "simulated")
    for name in ("alarms", "displacements", "residuals", "reliability", "tests"):
        assert set(pd.read_csv(simulated / f"{name}.csv")["data"]) == {"simulated"}
    assert "The filter beats single epochs" in (simulated / "report.html").read_text()


SERIES = pd.DataFrame({"date": ["2020-01-01", "2020-02-01"], "east": [1, 1.5], "north": 2})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"simulated": dam(), "epochs": None, "methods": []}, "clearly moved"),
        (
            {"simulated": dam(planted=False, epochs=1), "points": None, "epochs": None},
            "nothing to compare yet",
        ),
        ({"coordinates": SERIES}, "Found 1 sudden step"),
    ],
    ids=["adjust only", "one epoch", "two epochs of a series"],
)
def test_a_study_with_little_in_it_still_reports(tmp_path, keys, expected):
    done = geokalman("run", study_of(tmp_path, **keys), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout
