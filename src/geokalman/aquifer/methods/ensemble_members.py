"""The ensemble's runs: a control that proves the rewritten model, and then the members."""

import json
import logging
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from geokalman.aquifer.flow.mesh import mesh_of
from geokalman.aquifer.methods.ensemble_draws import CONTROL, Draw, Prior
from geokalman.aquifer.methods.ensemble_engines import Engine, engine_of, kept_steps
from geokalman.arrays import Floats
from geokalman.digest import code_digest
from geokalman.errors import SettingError, listing
from geokalman.external.members import (
    Member,
    MemberFailed,
    chunk_of,
    key_of,
    run_members,
    scratch_folder,
    write_chunk,
)
from geokalman.io.netcdf import described, json_attribute, write_dataset
from geokalman.threads import one_blas_thread

logger = logging.getLogger("geokalman.members")

_FEWEST_PERIODS_TO_PASS = 4
_SAME_HEADS = 2e-3  # metres, in all but one cell in a hundred
_SLOWEST, _LEAST_SECONDS = 20, 60  # a member hangs at so many times the control's seconds


def run_control(model: xr.Dataset, store: Path) -> xr.Dataset:
    """The model rewritten as for a member, with factors of 1. Members are measured from it."""
    mesh, steps = mesh_of(model), kept_steps(model)
    draw = Draw(mesh, Prior(0, 0, 0, 0, 0, None, 0), CONTROL, False)
    ends = np.flatnonzero(steps["clock"].isin(1.0 + np.arange(model.sizes["time"])))
    with scratch_folder(store, "model") as folder, one_blas_thread():
        engine = engine_of(model, folder)
        parts, started = list(engine.groups), time.monotonic()
        heads = _unperturbed(engine, draw, parts, store)
        seconds = time.monotonic() - started
        if heads is None or not _agree(heads[ends], mesh.cells(model["head"])):
            heads, parts, seconds = _faithful_parts(engine, draw, store)
    left = engine.left + [
        f"{name} (rewritten, it gives other heads)" for name in engine.groups if name not in parts
    ]
    if not parts:
        problem = f"the ensemble can perturb nothing in this model: {'; '.join(left)}"
        raise SettingError("methods", problem, "Use the method residual.")
    groups = sorted({engine.groups[name] for name in parts})
    has_stresses = bool({"recharge", "pumping"} & set(groups))
    return xr.Dataset(
        {
            "head": (("step", "active_cell"), heads, described("hydraulic head", "m")),
            "clock": ("step", steps["clock"], described("stress periods passed", "1")),
            "days": ("step", steps["end"], described("time since the start", "day")),
        },
        attrs={
            "title": "The ensemble's control run",
            "parts": json.dumps(parts),
            "perturbed": json.dumps(groups),
            "left": json.dumps(left),
            "may_pass": int(has_stresses and model.sizes["time"] >= _FEWEST_PERIODS_TO_PASS),
            "seconds": seconds,
        },
    )


def _unperturbed(engine: Engine, draw: Draw, parts: Sequence[str], store: Path) -> Floats | None:
    with scratch_folder(store, "control") as folder:
        try:
            return engine.run(draw, parts, folder, None)
        except MemberFailed as failure:
            if parts:
                logger.debug("with %s rewritten, %s", listing(parts), failure)
                return None
            problem = f"the ensemble cannot run the model: {failure}"
            raise SettingError("methods", problem, "Mend it, or use the method residual.") from None


def _faithful_parts(engine: Engine, draw: Draw, store: Path) -> tuple[Floats, list[str], float]:
    """Those that can be rewritten without changing the heads, found by adding one at a time."""
    started = time.monotonic()
    best = plain = _unperturbed(engine, draw, [], store)
    seconds, parts = time.monotonic() - started, list[str]()
    assert plain is not None
    for name in engine.groups:
        heads = _unperturbed(engine, draw, [*parts, name], store)
        if heads is not None and _agree(heads, plain):
            best, parts = heads, [*parts, name]
    assert best is not None
    return best, parts, seconds


def _agree(first: Floats, second: Floats) -> bool:
    differing = sum(
        np.count_nonzero(~np.isclose(one, other, 1e-6, _SAME_HEADS, equal_nan=True))
        for one, other in zip(first, second, strict=True)
    )
    return bool(differing <= first.size // 100)


def run_chunk(
    model: xr.Dataset,
    control: xr.Dataset,
    store: Path,
    numbers: Sequence[int],
    prior: Prior,
    member_seconds: float | None = None,
) -> list[Member]:
    """Each member keeps its heads minus the control's, on the control's axes."""
    if not numbers:
        return []
    mesh, parts, base = mesh_of(model), json_attribute(control, "parts"), control["head"].values
    seconds = member_seconds or max(_SLOWEST * control.attrs["seconds"], _LEAST_SECONDS)
    bottom = mesh.cells(mesh.bottom)

    def run(number: int, folder: Path) -> np.ndarray:
        draw = Draw(mesh, prior, number, bool(control.attrs["may_pass"]))
        heads = engine.run(draw, parts, folder, seconds)
        heads -= base
        # A cell that dries has lost all its water; one that the control lacks says nothing.
        for own, usual in zip(heads, base, strict=True):
            np.copyto(own, np.nan_to_num(np.minimum(bottom - usual, 0)), where=np.isnan(own))
        return heads.astype(np.float32)

    with scratch_folder(store, f"model.{numbers[0]}") as folder, one_blas_thread():
        engine = engine_of(model, folder)
        key = key_of(engine.key, parts, base, mesh.centres, asdict(prior), code_digest(__name__))
        return run_members(store, dict.fromkeys(numbers, key), run)


def run_all(
    model: xr.Dataset,
    store: Path,
    members: int,
    prior: Prior,
    parts: int = 1,
    member_seconds: float | None = None,
) -> list[Path]:
    """The jobs one after another, without Snakemake. Returns the method's ``runs``."""
    control = run_control(model, store)
    runs = [store / "control.nc", *(store / f"chunk.{part}.json" for part in range(parts))]
    write_dataset(runs[0], control, settings={})
    for part, path in enumerate(runs[1:]):
        numbers = chunk_of(members, part, parts)
        write_chunk(path, run_chunk(model, control, store, numbers, prior, member_seconds))
    return runs
