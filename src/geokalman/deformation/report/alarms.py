"""Gather every alarm: from the adjustments, from the filter, and from the user's limits.

There is one for each event, in the epoch in which it became known. A later epoch only adds rows.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags, Floats
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES, ONE_AXIS, VALUE, length_of
from geokalman.deformation.report.blunders import BLUNDER, blamed, from_residuals
from geokalman.deformation.report.displacements import Motion
from geokalman.deformation.report.moved_references import moved_references, without_old_control
from geokalman.errors import listing
from geokalman.io.netcdf_tables import table_of

MOVEMENT = "movement"
LIMIT_TESTS = ("displacement", "irreversible", "velocity")
UNCONFIRMED = "one wrong observation could look the same; the next epoch will tell"

_DOUBTS = ["", UNCONFIRMED, "or the point's first survey, which nothing checks, was wrong"]
_UNPARTED = "no response to the loads was known yet, so this may be reversible"
_PROVED_DRIFT = "alarms.csv has it as a step, but it has since gone on"
_LEADING = ["epoch", "alarm", "point", "station", "statistic", "limit", "test", "observation"]
_TRAILING = [
    "remark",
    "file",
    "line",
    "onset",
    "rate_mm_per_year",
    "sigma_rate_mm_per_year",
    "suspects",
]
_TEXTS = dict.fromkeys(["observation", "remark", "file", "suspects"], "")
_CLEARLY_WITHIN = 2.0  # sigmas; else a point that hovers at a limit would alarm again and again


def alarm_table(
    model: xr.Dataset,
    estimate: xr.Dataset | None,
    displacement_mm: float | None = None,
    velocity_mm_per_year: float | None = None,
    irreversible_mm: float | None = None,
) -> pd.DataFrame:
    """The content of ``alarms.csv``."""
    observations = table_of(model, "observation")
    failed = moved_references(model, observations)
    parts = [_with_shift(failed, "reference", model).assign(remark=failed["remark"])]
    parts += from_residuals(without_old_control(observations), model["point"].values)
    returns = pd.DataFrame({"epoch": [], "onset": [], "point": [], "row": []}, dtype=int)
    if estimate is not None:
        events = _events(estimate)
        moved, *blunders = _from_the_filter(model, events, observations)
        references, moved = _once_each(parts[0], moved)
        parts = [references, *parts[1:], moved, *blunders]
        returns = events.query("is_blunder == 1 and onset < epoch")
    limits = displacement_mm, irreversible_mm, velocity_mm_per_year
    if any(limits):
        parts += _beyond_limits(model, Motion.of(model, estimate), limits, returns)
    shifts = [f"{axis}_mm" for axis in (*AXES, *[VALUE] * (ONE_AXIS in model.attrs))]
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    table = table.reindex(columns=[*_LEADING, "size", "unit", *shifts, *_TRAILING, "event"])
    table = table.fillna({"station": -1, "onset": table["epoch"]}).astype(
        dict.fromkeys(["epoch", "point", "station", "onset"], int)
        | dict.fromkeys(_TEXTS, object)
        | {"line": "Int64"}
    )
    table = table.fillna(_TEXTS).sort_values(
        ["epoch", "alarm", "point"], kind="stable", ignore_index=True
    )
    table = _with_equipment_changes(table, table_of(model, "equipment_change"))
    table = _with_withdrawals(table.assign(number=table.index + 1), returns, model)
    onsets = table["onset"].to_numpy()
    table["onset"] = model["epoch"].values.astype(object)[onsets]
    table.insert(list(table).index("onset") + 1, "onset_date", model["time"].values[onsets])
    return layout.with_names(table, model)


def standing(alarms: pd.DataFrame) -> pd.DataFrame:
    """Without those that a later row withdraws."""
    withdrawn = [int(number) for number in " ".join(alarms["withdraws"]).split()]
    return alarms[~alarms["number"].isin(withdrawn)]


def with_proved_drifts(
    alarms: pd.DataFrame, model: xr.Dataset, estimate: xr.Dataset
) -> pd.DataFrame:
    """For the report alone: a small step, which took some epochs to show, may go on as a drift."""
    alarms, labels, names = alarms.copy(), model["epoch"].values, model["point"].values
    events = _events(estimate).query("is_blunder == 0").sort_values("epoch", kind="stable")
    episodes = (1 - events["repeats"]).groupby(events["point"]).cumsum()
    for _, own in events.groupby([events["point"], episodes]):
        first, drifts = own.iloc[0], own[own["is_drift"] == 1]
        if first["is_drift"] or first["onset"] == first["epoch"] or drifts.empty:
            continue
        is_it = (alarms["point"] == names[int(first["point"])]) & (alarms["test"] == "step")
        is_it &= alarms["epoch"] == labels[int(first["epoch"])]
        rates = 1000 * drifts.iloc[-1][["rate", "rate_sigma"]]
        columns = ["test", "remark", "rate_mm_per_year", "sigma_rate_mm_per_year"]
        alarms.loc[is_it, columns] = ["drift", _PROVED_DRIFT, *rates]
    return alarms


def _events(estimate: xr.Dataset) -> pd.DataFrame:
    """Results of version 1 lack some columns."""
    events = table_of(estimate, "event")
    defaults: dict[str, Any] = {"onset": events["epoch"], "rate": np.nan, "rate_sigma": np.nan}
    return events.assign(**{key: value for key, value in defaults.items() if key not in events})


def _with_withdrawals(
    alarms: pd.DataFrame, returns: pd.DataFrame, model: xr.Dataset
) -> pd.DataFrame:
    """A blunder withdraws the movements that it caused. A wrong backsight causes many."""
    alarms["withdraws"] = pd.Series("", alarms.index, object)
    caused = alarms[(alarms["alarm"] == MOVEMENT) & alarms["test"].isin(["step", *LIMIT_TESTS])]
    for index in alarms.index[alarms["event"].isin(returns.index)]:
        event = returns.loc[alarms["event"][index]]
        is_same = (returns["row"] == event["row"]) & (returns["epoch"] <= event["epoch"])
        points = returns["point"][is_same] if event["row"] >= 0 else [event["point"]]
        own = caused[
            caused["point"].isin(points)
            & caused["epoch"].between(event["onset"], event["epoch"] - 1)
        ]
        if len(own):
            names = listing(model["point"].values[own["point"].unique()], 4)
            label = model["epoch"].values[int(event["onset"])]
            remark = f"back again, which withdraws the movement of {names} in epoch {label}"
            alarms.loc[index, "withdraws"] = " ".join(map(str, own["number"]))
            alarms.loc[index, "remark"] = "; ".join(filter(None, [remark, alarms["remark"][index]]))
    return alarms.drop(columns="event")


def _with_equipment_changes(alarms: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    if changes.empty:
        return alarms
    remarks = changes.groupby(["epoch", "point"])["remark"].agg("; ".join).to_dict()
    rows = alarms[["onset", "epoch", "point", "remark"]].itertuples(index=False)
    joined = [
        "; ".join(filter(None, [*(remarks.get((k, point)) for k in range(onset, epoch + 1)), own]))
        for onset, epoch, point, own in rows
    ]
    return alarms.assign(remark=np.array(joined, dtype=object))


def _shift_columns(shifts: Floats, model: xr.Dataset) -> dict[str, Floats]:
    named = dict(zip(layout.axes_of(model), 1000 * shifts.T, strict=True))
    if ONE_AXIS in model.attrs:
        named[model.attrs[ONE_AXIS]] = named[VALUE]
    return {f"{axis}_mm": values for axis, values in named.items()}


def _with_shift(table: pd.DataFrame, test: str, model: xr.Dataset) -> pd.DataFrame:
    shifts = table.reindex(columns=list(layout.axes_of(model))).to_numpy(float)
    return table.filter(["epoch", "onset", "point", "statistic", "limit"]).assign(
        alarm=MOVEMENT,
        test=test,
        size=1000 * length_of(shifts),
        unit="mm",
        **_shift_columns(shifts, model),
    )


def _once_each(references: pd.DataFrame, moved: pd.DataFrame) -> list[pd.DataFrame]:
    """Datum and weighted points are filtered too. The test that tells first raises the alarm."""
    pairs = references.reset_index().merge(moved.reset_index(), on="point", suffixes=("", "_own"))
    is_told = pairs["epoch"].between(pairs["onset"], pairs["epoch_own"])
    first = references.groupby("point")["epoch"].min()
    is_known = (pairs["epoch_own"] < pairs["epoch"]) & (
        (pairs["test_own"] == "drift") | (pairs["epoch"] == pairs["point"].map(first))
    )
    is_told &= ~pairs["index"].isin(pairs["index"][is_known])
    return [references.drop(pairs["index"][is_known]), moved.drop(pairs["index_own"][is_told])]


def _from_the_filter(
    model: xr.Dataset, events: pd.DataFrame, observations: pd.DataFrame
) -> list[pd.DataFrame]:
    steps, blunders = (events.query(f"is_blunder == {flag} and repeats == 0") for flag in (0, 1))
    moved = _with_shift(steps, "step", model).assign(
        test=np.where(steps["is_drift"], "drift", "step"),
        remark=np.array(_DOUBTS)[steps["doubt"]],
        rate_mm_per_year=1000 * steps["rate"].where(steps["is_drift"] == 1),
        sigma_rate_mm_per_year=1000 * steps["rate_sigma"].where(steps["is_drift"] == 1),
    )
    found = _with_shift(blunders, "innovation", model).assign(alarm=BLUNDER, event=blunders.index)
    is_located = (blunders["row"] >= 0) & (len(observations) > 0)
    if not is_located.any():
        return [moved, found]
    rows, biases = (blunders[column][is_located].to_numpy() for column in ("row", "bias"))
    names = blamed(observations.iloc[rows], biases, model["point"].values)
    return [moved, found[~is_located], found[is_located].assign(**names)]


def _beyond_limits(
    model: xr.Dataset, motion: Motion, limits: tuple[float | None, ...], returns: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    came_back = np.zeros(motion.displacement.lengths.shape, bool)
    came_back[returns["epoch"], np.searchsorted(motion.points, returns["point"])] = True
    is_early = np.full(came_back.shape, layout.LOAD_TIME in model.dims)
    if motion.reversible is not None:
        is_early &= ~np.nan_to_num(motion.reversible).any(axis=2)
    watched = motion.displacement, motion.irreversible or motion.displacement, motion.velocity
    for test, vectors, limit in zip(LIMIT_TESTS, watched, limits, strict=True):
        if vectors is None or limit is None:
            continue
        sizes, is_rate = 1000 * vectors.lengths, test == "velocity"
        # Two close epochs make any velocity large, so it must also be more than noise.
        beyond = (sizes > limit) & (vectors.significant if is_rate else True)
        within = sizes + 1000 * _CLEARLY_WITHIN * vectors.length_sigmas < limit
        epochs, places = cells = np.nonzero(_first_passed(beyond, within, came_back))
        is_unparted = is_early[cells] & (test != "displacement")
        yield pd.DataFrame({"epoch": epochs, "point": motion.points[places]}).assign(
            alarm=MOVEMENT,
            test=test,
            statistic=sizes[cells],
            limit=limit,
            size=sizes[cells],
            unit="mm/year" if is_rate else "mm",
            remark=np.where(is_unparted, _UNPARTED, ""),
            **({} if is_rate else _shift_columns(vectors.values[cells], model)),
        )


def _first_passed(beyond: Flags, within: Flags, came_back: Flags) -> Flags:
    """Arrays are (epoch, point). An alarm that a point's return withdraws silences no later one."""
    news = np.zeros_like(beyond)
    is_out, is_fresh = np.zeros((2, beyond.shape[1]), bool)
    for epoch, own in enumerate(beyond):
        is_out &= ~(came_back[epoch] & is_fresh) & ~within[epoch]
        news[epoch] = own & ~is_out
        is_fresh = news[epoch] | (is_fresh & ~own)
        is_out |= own
    return news
