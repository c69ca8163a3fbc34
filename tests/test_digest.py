import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

MODULES = ["forecast.methods.network", "forecast.methods.published", "forecast.report.figures"]


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(ROOT / "src" / "geokalman", tmp_path / "geokalman")


def run(package, code):
    # The current folder comes first on the path, so the copy is what is imported.
    environment = {"GEOKALMAN_CACHE": str(package.parent / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def digests(package):
    code = (
        f"from geokalman.digest import *\nfor m in {MODULES}: print(code_digest('geokalman.' + m))"
    )
    return run(package, code)


@pytest.mark.parametrize(
    ("file", "addition", "changed"),
    [
        ("filters/kernels/steps.py", "# a comment\n'''and a docstring'''", [False, False, False]),
        ("filters/kernels/dense.py", "X = 1", [True, True, False]),
        ("forecast/methods/regions.py", "X = 1", [True, False, False]),
        ("report/style.py", "X = 1", [False, False, True]),
    ],
)
def test_a_digest_follows_imports_and_ignores_prose(package, file, addition, changed):
    before = digests(package)
    (package / file).write_text((package / file).read_text() + addition)
    assert [old != new for old, new in zip(before, digests(package), strict=True)] == changed


def test_a_cached_kernel_sees_an_edit_to_its_callee_in_another_file(package):
    header = "from geokalman.compiled import kernel\n"
    caller = "from geokalman.inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    (package / "outer.py").write_text(header + caller)
    code = "from geokalman.outer import outer as f; print(f(), sum(f.stats.cache_hits.values()))"
    for value, cache_hits in [("1", "0"), ("1", "1"), ("2", "0")]:
        (package / "inner.py").write_text(f"{header}@kernel\ndef inner():\n    return {value}\n")
        assert run(package, code) == [value, cache_hits]


def test_a_name_that_a_package_loads_lazily_leads_to_its_module_alone(package):
    (package / "user.py").write_text("from geokalman.filters import gaspari_cohn")
    code = "from geokalman.digest import *\nprint(code_digest('geokalman.user'))"
    seen = [run(package, code)]
    for edited in ("ensemble.py", "localization.py"):
        with (package / "filters" / edited).open("a") as file:
            file.write("EDITED = 1\n")
        seen.append(run(package, code))
    assert seen[0] == seen[1] != seen[2]
