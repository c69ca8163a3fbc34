import numpy as np
import pandas as pd
import xarray as xr
from aquifers import study_of
from helpers import geokalman
from modflow_cases import modflow6


def test_the_starter_runs_and_writes_the_public_files(tmp_path):
    assert geokalman("init", "aquifer", "mine", cwd=tmp_path).returncode == 0
    study = tmp_path / "mine" / "study.yaml"
    assert "1,060 active cells" in geokalman("check", study).stdout
    study.write_text(study.read_text().replace("size_m: 500", "size_m: 1500") + "folds: 2\n")
    done = geokalman("run", study, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results" / "study"
    assert set(pd.read_csv(out / "scores.csv")["stage"]) == {
        "open_loop",
        "forecast",
        "analysis",
        "held_out",
        "truth",
    }
    assert xr.load_dataset(out / "estimates/enkf.nc")["head_sigma"].dims == ("time", "row", "col")
    forecast = pd.read_csv(out / "forecast.csv")
    assert (len(forecast), set(forecast["data"])) == (33, {"simulated"})
    assert "at the very wells that it assimilated" in (out / "report.html").read_text()


def test_a_modflow_model_runs_alone_or_with_the_default_methods_and_follows_its_files(tmp_path):
    modflow6(tmp_path / "model")
    wells = pd.DataFrame(
        {
            "well": list("AABBAB"),
            "row": [2, 2, 4, 4, 2, 4],
            "col": 4,
            "time": [61, 151, 61, 151, 351, 351],
            "head": 12.0,
        }
    )
    studies = [
        study_of(tmp_path / name, name=name, modflow="../model/mfsim.nam", **keys)
        for name, keys in (("alone", {}), ("both", {"piezometers": wells, "folds": 0}))
    ]
    done = geokalman("run", *studies, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert {path.stem for path in tmp_path.glob("results/both/estimates/*")} == {
        "kf",
        "published",
        "ekf",
    }
    before, pumping = (
        xr.load_dataset(tmp_path / "results/alone/model.nc")["head"],
        tmp_path / "model/m.wel",
    )
    pumping.write_text(pumping.read_text().replace("-9.0", "-5.0"))
    assert geokalman("run", studies[0], cwd=tmp_path).returncode == 0
    assert np.max(xr.load_dataset(tmp_path / "results/alone/model.nc")["head"] - before) > 0.1
