import os
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT

from geokalman.collector import seldom_collecting


@pytest.fixture(scope="session", autouse=True)
def _with_few_scans_for_cycles():
    with seldom_collecting():
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which is not part of the repository."""
    folder = Path(os.environ.get("GEOKALMAN_DATA") or ROOT.parent / "shared" / "data").resolve()
    if not (folder / "filters.md").is_file():
        reason = f"the reference data are not in {folder}; name their folder in GEOKALMAN_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="module")
def modflow():
    """Puts mf6 and mfnwt on the PATH: those of `make modflow`, or else the user's."""
    system = "mac" if sys.platform == "darwin" else "linux"
    path = f"{ROOT / '.venv' / 'modflow' / 'bin' / system}{os.pathsep}{os.environ['PATH']}"
    if not all(shutil.which(name, path=path) for name in ("mf6", "mfnwt")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no MODFLOW; run `make modflow`")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", path)
        yield


@pytest.fixture
def no_modflow(monkeypatch):
    folders = os.environ["PATH"].split(os.pathsep)
    kept = [each for each in folders if not any(Path(each).glob("mf[62n]*"))]
    monkeypatch.setenv("PATH", os.pathsep.join(kept))
    for variable in ("MODFLOW6", "MODFLOW2005", "MODFLOWNWT"):
        monkeypatch.delenv(variable, raising=False)
