"""The package works away from its checkout."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, forecast_study, geokalman, small_network

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a fresh repository, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("source") / "geokalman"
    unwanted = shutil.ignore_patterns(".*", "results", "__pycache__")
    shutil.copytree(ROOT, folder, ignore=unwanted)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "test", "--no-gpg-sign"]):
        subprocess.run([*git, *arguments], cwd=folder, check=True)
    return folder


def environment_with(requirement, folder):
    """A new environment with geokalman installed, which borrows only the dependencies."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin" / "python"
    subprocess.run(
        [python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement], check=True
    )
    return python


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_in_an_empty_folder(repository, tmp_path, source):
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", tmp_path, repository], check=True
        )
        requirement = next(tmp_path.glob("*.whl"))
    python = environment_with(requirement, tmp_path / "my env")
    (empty := tmp_path / "empty").mkdir()
    plan = geokalman("run", "--", "-n", cwd=empty, python=python)
    assert plan.returncode == 0, plan.stderr
    assert "forecast/estimates/network.nc" in plan.stdout
    where = [python, "-c", "import geokalman; print(geokalman.snakefile())"]
    assert str(Path("my env", "lib")) in subprocess.check_output(where, cwd=empty, text=True)
    assert geokalman("init", "forecast", "new", cwd=empty, python=python).returncode == 0
    study = forecast_study(tmp_path, small_network(), methods=["published"])
    done = geokalman("run", study, cwd=empty, python=python)
    assert done.returncode == 0, done.stderr
    assert "Verdict" in (empty / "results" / "study" / "report.html").read_text()


def test_conda_and_pip_get_the_same_pinned_versions():
    run, dev = (
        (ROOT / "requirements" / name).read_text().splitlines() for name in ("run.txt", "dev.txt")
    )
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][-1]["pip"]
    assert conda == run
    assert {line.split()[0] for line in run} <= {line.split()[0] for line in dev}
    assert all("==" in line and "//" not in line for line in dev)
