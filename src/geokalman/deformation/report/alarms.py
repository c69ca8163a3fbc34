"""Gather every alarm: from the adjustments, from the filter, and from the user's limits."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES, KINDS, ZENITH
from geokalman.deformation.report.displacements import Motion
from geokalman.io.netcdf_tables import table_of

BLUNDER, MOVEMENT = "blunder", "movement"

_SHIFTS = [f"{axis}_mm" for axis in AXES]
_COLUMNS = ["epoch", "alarm", "point", "station", "statistic", "limit", "test", "observation"]
_COLUMNS += ["size", "unit", *_SHIFTS, "remark", "file", "line"]
_DOUBTS = [
    "",
    "one wrong observation could look the same; the next epoch will tell",
    "or the point's first survey, which nothing checks, was wrong",
]


def alarm_table(
    model: xr.Dataset,
    estimate: xr.Dataset | None,
    displacement_mm: float | None = None,
    velocity_mm_per_year: float | None = None,
) -> pd.DataFrame:
    """The content of ``alarms.csv``."""
    observations = table_of(model, "observation")
    parts = [
        _moved_references(model),
        *_beyond_limits(model, estimate, displacement_mm, velocity_mm_per_year),
    ]
    if len(observations):
        own = observations[observations["status"] == BLUNDER]
        tests = own[["epoch", "statistic", "limit"]].assign(alarm=BLUNDER, test="residual")
        parts.append(tests.assign(**_blamed(own, -own["residual"].to_numpy())))
    if estimate is not None:
        parts += _from_the_filter(table_of(estimate, "event"), observations)
    table = pd.concat([part for part in parts if len(part)] or parts[:1]).reindex(columns=_COLUMNS)
    table = table.fillna({"station": -1}).astype(
        dict.fromkeys(["epoch", "point", "station"], int) | {"line": "Int64"}
    )
    texts = dict.fromkeys(["observation", "remark", "file"], "")
    table = table.astype(dict.fromkeys(texts, object)).fillna(texts)
    table = _with_equipment_changes(table, table_of(model, "equipment_change"))
    return layout.with_names(
        table.sort_values(["epoch", "alarm", "point"], kind="stable", ignore_index=True), model
    )


def _with_equipment_changes(alarms: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    if changes.empty:
        return alarms
    remarks = changes.groupby(["epoch", "point"])["remark"].agg("; ".join).to_dict()
    rows = alarms[["epoch", "point", "remark"]].itertuples(index=False)
    joined = ["; ".join(filter(None, [remarks.get((e, p)), remark])) for e, p, remark in rows]
    return alarms.assign(remark=np.array(joined, dtype=object))


def _blamed(observations: pd.DataFrame, biases: np.ndarray) -> dict[str, np.ndarray]:
    kinds = observations["kind"].to_numpy()
    return {
        "point": observations["target"].to_numpy(),
        "station": observations["station"].to_numpy(),
        "observation": np.array(KINDS, dtype=object)[kinds],
        "size": 1000 * biases,
        "unit": np.where(kinds <= ZENITH, "mgon", "mm"),
        "file": np.array([Path(file).name for file in observations["file"]], dtype=object),
        "line": observations["line"].to_numpy(),
    }


def _with_shift(table: pd.DataFrame, test: str) -> pd.DataFrame:
    shifts = 1000 * table[list(AXES)].to_numpy()
    return table[["epoch", "point", "statistic", "limit"]].assign(
        alarm=MOVEMENT,
        test=test,
        size=np.sqrt(np.nansum(shifts**2, axis=1)),
        unit="mm",
        **dict(zip(_SHIFTS, shifts.T, strict=True)),
    )


def _moved_references(model: xr.Dataset) -> pd.DataFrame:
    tests = table_of(model, "point_test")
    failed = tests[tests["statistic"] > tests["limit"]]
    remarks = [
        "or its listed coordinates are wrong",
        "another reference's moving would look the same",
    ]
    remark = np.select([failed["epoch"] == 0, failed["has_rivals"] == 1], remarks, "")
    return _with_shift(failed, "reference").assign(remark=remark)


def _from_the_filter(events: pd.DataFrame, observations: pd.DataFrame) -> list[pd.DataFrame]:
    steps, blunders = (events.query(f"is_blunder == {flag} and repeats == 0") for flag in (0, 1))
    tests, remarks = np.where(steps["is_drift"], "drift", "step"), np.array(_DOUBTS)[steps["doubt"]]
    parts = [_with_shift(steps, "step").assign(test=tests, remark=remarks)]
    found = _with_shift(blunders, "innovation").assign(alarm=BLUNDER)
    if len(observations):
        found = found.assign(
            **_blamed(observations.iloc[blunders["row"]], blunders["bias"].to_numpy())
        )
    return [*parts, found]


def _beyond_limits(
    model: xr.Dataset,
    estimate: xr.Dataset | None,
    displacement_mm: float | None,
    velocity: float | None,
) -> list[pd.DataFrame]:
    motion, parts = Motion.of(model, estimate), []
    watched = [
        ("displacement", motion.displacement, displacement_mm, "mm"),
        ("velocity", motion.velocity, velocity, "mm/year"),
    ]
    for test, vectors, limit, unit in watched:
        if vectors is None or limit is None:
            continue
        # Two close epochs make any velocity large, so it must also be more than noise.
        beyond = (1000 * vectors.lengths > limit) & (vectors.significant | (test == "displacement"))
        epochs, places = np.nonzero(beyond)
        size = 1000 * vectors.lengths[beyond]
        part = pd.DataFrame(
            {"epoch": epochs, "point": motion.points[places], "statistic": size, "size": size}
        )
        if test == "displacement":
            part = part.assign(**dict(zip(_SHIFTS, 1000 * vectors.values[beyond].T, strict=False)))
        parts.append(part.assign(alarm=MOVEMENT, test=test, limit=limit, unit=unit))
    return parts
