"""Count the MODFLOW models below a folder on which a study runs from end to end.

    python -m benchmarks.modflow_models FOLDER [--methods residual ensemble] [--seconds 5]

A model counts if it has one flow model, and the executable runs a plain copy of it within so many
seconds of CPU time. Its readings are invented from its own heads, so this measures reach and not
skill. Where the plain run saves binary heads, flopy reads them for comparison with model.nc.
"""

import argparse
import json
import re
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.estimate import estimate
from geokalman.aquifer.flow.mesh import mesh_of
from geokalman.aquifer.flow.modflow.executable import TITLES, find_executable
from geokalman.aquifer.inputs import modflow_files
from geokalman.aquifer.methods.ensemble_draws import Prior
from geokalman.aquifer.methods.ensemble_members import run_all
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.aquifer.settings import AquiferStudy
from geokalman.external.program import run_program

_WELLS, _MEMBERS, _NOISE_M = 8, 3, 0.02


def name_files(folders: list[Path], versions: list[str]) -> Iterator[Path]:
    for path in (path for folder in folders for path in sorted(folder.rglob("*.nam"))):
        is_old = re.search(r"(?im)^\s*BAS6\s", modflow_files.text_of(path))
        if (path.name == "mfsim.nam" or is_old) and modflow_files.version_of(path) in versions:
            yield path


def plain_run(name_file: Path, folder: Path, seconds: int) -> str | None:
    """Why the model does not count, if it does not."""
    if sum(entry.kind == "GWF6" for entry in modflow_files.entries(name_file)) > 1:
        return "several flow models"
    version = modflow_files.version_of(name_file)
    shutil.copytree(name_file.parent, folder)
    command = [str(find_executable(version)), *[name_file.name] * (version != "mf6")]
    finished = run_program(["sh", "-c", f'ulimit -t {seconds}; exec "$@"', "sh", *command], folder)
    if finished.exit_code == -9 or "SIGXCPU" in finished.output:
        return "over the time limit"
    is_whole = finished.ok and "normal termination" in finished.output.lower()
    return None if is_whole else "the executable fails on it"


def difference_from_plain_run(model: xr.Dataset, folder: Path, started: float) -> float | None:
    """The largest, in metres, over the periods' ends that the plain run saved."""
    from flopy.utils import HeadFile

    active = model["bottom"].notnull().values.ravel()
    last_steps = model["period_steps"].values
    for path in (path for path in folder.rglob("*") if path.is_file()):
        with path.open("rb") as file:
            is_heads = re.search(rb"(?s)^.{16,24}(HEAD {12}| {12}HEAD)", file.read(44))
        # The copy keeps the time stamps of the files that were there before.
        if not is_heads or path.stat().st_mtime < started:
            continue
        with HeadFile(path) as heads:
            if heads.nlay * heads.nrow * heads.ncol != len(active):  # a lake's or a well's
                continue
            gaps = [
                heads.get_data(kstpkper=(step, period)).ravel()[active] * model.length_unit_m
                - model["head"].values[period].ravel()[active]
                for step, period in heads.get_kstpkper()
                if step + 1 == last_steps[period]
            ]
        return float(np.abs(np.nan_to_num(gaps)).max()) if gaps else None
    return None


def invent_readings(model: xr.Dataset, path: Path) -> None:
    """At the periods' ends, in cells that stay wet: the heads with an offset and noise."""
    mesh, random = mesh_of(model), np.random.default_rng(0)
    wet = np.argwhere(model["drained"].values == 0)
    days, index = np.unique(model["elapsed_days"].values[::-1], return_index=True)
    tables = []
    for number, cell in enumerate(random.permutation(wet)[:_WELLS]):
        heads = model["head"].values[::-1][(index, *cell)]
        heads = heads + random.normal(0, 5 * _NOISE_M) + random.normal(0, _NOISE_M, len(days))
        place = dict(zip(mesh.dims, cell + 1, strict=True))
        columns = {"well": f"W{number}", **place, "time (days)": days, "head (m)": heads}
        tables.append(pd.DataFrame(columns))
    pd.concat(tables).to_csv(path, index=False)


def model_with_readings(name_file: Path, folder: Path) -> tuple[AquiferStudy, xr.Dataset]:
    keys = {"kind": "aquifer", "name": "survey", "modflow": name_file}
    invent_readings(build_model(read_inputs(AquiferStudy(**keys))), folder / "readings.csv")
    study = AquiferStudy(**keys, piezometers=folder / "readings.csv", simulated=True)
    return study, build_model(read_inputs(study))


def run_method(study: AquiferStudy, model: xr.Dataset, method: str, folder: Path) -> None:
    options = study.method_options(method)
    if method == "ensemble":
        prior = Prior(**study.ensemble.prior, seed=study.seed)
        options["runs"] = run_all(model, folder / "members", _MEMBERS, prior)
    found = estimate(model, method, **options)
    for caution in json.loads(found.attrs.get("method_cautions", "[]")):
        print(f"    {method}: {caution[:400]}")
    for name in ("head", "head_sigma"):
        if (found[name].isnull() != model["head"].isnull()).any():
            raise ValueError(f"{name} is not finite in exactly the wet cells")


def survey(name_file: Path, methods: list[str], seconds: int) -> dict[str, str]:
    """What became of each step: 'ok', or the cause."""
    with tempfile.TemporaryDirectory() as name:
        folder, started = Path(name), time.time() - 1
        if cause := plain_run(name_file, folder / "plain", seconds):
            return {"counts": cause}
        outcome, step = {"counts": "ok"}, "model"
        try:
            study, model = model_with_readings(name_file, folder)
            gap = difference_from_plain_run(model, folder / "plain", started)
            outcome |= {"model": "ok", "engine": model.attrs["engine"]}
            outcome["heads"] = (
                "none saved" if gap is None else "ok" if gap < 1e-3 else f"differ by {gap:.3g} m"
            )
            for step in methods:
                run_method(study, model, step, folder)
                outcome[step] = "ok"
        except Exception as error:
            outcome[step] = f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
        return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--methods", nargs="*", default=["residual"])
    parser.add_argument("--versions", nargs="+", default=list(TITLES), choices=TITLES)
    parser.add_argument("--seconds", type=int, default=5, help="of CPU time for the plain run")
    arguments, counts = parser.parse_args(), Counter[tuple[str, str, str]]()
    for name_file in name_files(arguments.folders, arguments.versions):
        outcome = survey(name_file.resolve(), arguments.methods, arguments.seconds)
        counts.update((modflow_files.version_of(name_file), *each) for each in outcome.items())
        print(name_file, outcome, flush=True)
    for (version, step, result), count in sorted(counts.items()):
        print(f"{count:5} {version}, {step}: {result}")


if __name__ == "__main__":
    main()
