import os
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
