"""Every kind has the same top, and the paths of earlier releases lead to today's modules."""

import subprocess
import sys
from importlib import import_module

import pytest
from helpers import ROOT

from geokalman.kinds import KINDS
from geokalman.moved import MOVED

STAGES = {"settings", "check", "prepare", "model", "estimate", "evaluate"}


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_has_its_stages_inputs_physics_methods_and_report(kind):
    package = ROOT / "src" / "geokalman" / kind
    assert {path.stem for path in package.glob("*.py")} == STAGES | {"__init__"}
    folders = {path.parent.name for path in package.glob("*/__init__.py")}
    assert (len(folders), folders > {"inputs", "methods", "report"}) == (4, True)


def test_an_old_path_gives_the_module_itself():
    assert [old for old, new in MOVED.items() if import_module(old) is not import_module(new)] == []


def test_an_old_path_still_runs_as_a_program(tmp_path):
    subprocess.run([sys.executable, "-m", "geokalman.forecast.simulate", tmp_path], check=True)
    assert (tmp_path / "simulated_pairs.csv").exists()
