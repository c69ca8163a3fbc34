"""Kernels without numba's undocumented options, and without compiling at all."""

import os
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, write_study
from numpy.testing import assert_allclose
from small_studies import WRITERS, change, small_study

from geokalman import compiled


def _double(values):
    for i in range(len(values)):
        values[i] *= 2


def test_this_numba_has_the_options_that_make_kernels_fast():
    assert all(map(compiled._is_known, ["_nrt", "forceinline", "no_cfunc_wrapper"]))
    assert not compiled._is_known("no_such_option")
    assert str(compiled._kernel_folder(__name__)) in compiled.kernel(_double).stats.cache_path


@pytest.mark.parametrize("declare", [compiled.kernel, compiled.step_kernel, compiled.inline_kernel])
def test_a_kernel_compiles_when_the_private_options_and_the_cache_setting_are_gone(
    declare, monkeypatch
):
    monkeypatch.setattr(compiled, "_is_known", lambda option: False)
    monkeypatch.setattr(numba, "config", object())
    double, values = declare(_double), np.ones(2)
    monkeypatch.undo()
    double(values)
    assert_allclose(values, 2)
    assert not {"_nrt", "forceinline"} & set(double.targetoptions)
    assert double.stats.cache_path is None


def test_nothing_is_cached_where_it_could_go_stale(monkeypatch):
    monkeypatch.setattr(numba, "config", type("Ignored", (), {"CACHE_DIR": ""}))
    assert compiled.kernel(_double).stats.cache_path is None


def _interpreted(*arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_filter_passes_tests_without_compiling():
    files = [f"tests/filters/test_{name}.py" for name in ("diffuse", "arrays_and_labels")]
    _interpreted("-m", "pytest", "-q", "-p", "no:cacheprovider", *files)


def _few_days_of_soil(folder):
    folder.mkdir()
    days = pd.date_range("2020-05-01", periods=4, name="date")
    pd.DataFrame({"rain": [0, 3, 0, 0], "pet": 2}, days).to_csv(folder / "weather.csv")
    pd.DataFrame({"theta_10cm": 0.25, "theta_30cm": 0.26}, days).to_csv(folder / "moisture.csv")
    loam = {"theta_r": 0.08, "theta_s": 0.43, "alpha_per_cm": 0.036, "n": 1.56, "ks_cm_per_day": 25}
    return write_study(
        folder,
        kind="soil",
        name="soil",
        layers=[loam | {"bottom_cm": 50}],
        weather="weather.csv",
        moisture="moisture.csv",
        node_spacing_cm=10,
        methods=["enkf"],
        enkf={"members": 10},
    )


SMALLER = {
    "aquifer": {"folds": 0, "enkf": {"members": 5}},
    "gravity": {"days": 0.18, "degree": 2, "methods": ["differentiation"]},
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_small_study_runs_without_compiling(kind, tmp_path):
    study = _few_days_of_soil(tmp_path / kind) if kind == "soil" else small_study(tmp_path, kind)
    change(study, **SMALLER.get(kind, {}))
    _interpreted("-m", "geokalman", "run", study, "--out", tmp_path / "out", "--cores", 1)
    assert np.isfinite(pd.read_csv(tmp_path / "out" / kind / "scores.csv")["value"]).any()
