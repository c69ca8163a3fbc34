"""Read piezometers: heads, or depths below ground, at wells and times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs.settings import InputSettings, Piezometers
from geokalman.aquifer.inputs.site_tables import MISSING_CODES, read_sites
from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.io.columns import METRES_PER, lengths, names, stated_unit
from geokalman.io.tables import Table

_PLAUSIBLE_ZERO = 2.0  # metres: a well that is usually this near 0 may really read 0
_SAME_PLACE = 1.0


@dataclass(frozen=True)
class Readings:
    """In metres. ``wells`` has x and y, or row and col; ``rows`` has well, time, head and line."""

    path: Path
    wells: pd.DataFrame
    rows: pd.DataFrame

    def keeping(self, wells: pd.DataFrame) -> "Readings":
        return replace(self, wells=wells, rows=self.rows[self.rows["well"].isin(wells.index)])


def read_piezometers(
    source: Piezometers, settings: InputSettings, metres: float, notes: list[str]
) -> Readings:
    """``metres`` is the length of the model's unit, which holds where a heading states none."""
    optional, wanted = (
        ["x", "y", "row", "col", "ground"],
        [source.values] if source.values else ["head", "depth"],
    )
    sites = read_sites(source, settings, ["well"], optional, wanted, notes, day_of_month=15)
    table = sites.table

    usual = METRES_PER[source.unit] if source.unit else metres
    own_unit = source.unit or (not sites.is_wide and stated_unit(table, sites.columns[0]))
    if (
        "ground" in table
        and not own_unit
        and METRES_PER.get(stated_unit(table, "ground").replace("feet", "ft"), usual) != usual
    ):
        cure = "Set the table's key `unit` to that of the readings."
        raise table.error(0, "ground", "it states a unit, and the readings do not", cure)

    def in_metres(table: Table, column: str) -> Floats:
        if column.startswith("#"):
            return table.numbers(column, MISSING_CODES) * usual
        values = np.where(
            np.isnan(table.numbers(column, MISSING_CODES)), np.nan, lengths(table, column)
        )
        return values * (1 if stated_unit(table, column) else usual)

    rows = pd.DataFrame(
        {
            "well": names(table, "well")[sites.rows],
            "time": sites.times,
            "head": sites.values(in_metres),
            "line": table.lines[sites.rows],
        }
    )
    rows["head"] = _without_dead_zeros(rows, table.path, notes)
    if (source.values or sites.columns[0]) == "depth":
        rows["head"] = _grounds(table, in_metres, notes)[sites.rows] - _positive_down(
            rows["head"], table
        )
    elif sites.is_wide and "ground" in table and not source.values:
        cure = "Set the table's key `values` to head or depth."
        raise InputError(
            table.path, None, "it has ground levels, so its values may be heads or depths", cure
        )
    if unknown := set(settings.ignore_wells) - set(rows["well"]):
        raise SettingError(
            "ignore_wells",
            f"no well is named {listing(sorted(unknown))}",
            "Write the names as in the table.",
        )
    wells = _wells(table, metres).drop(index=settings.ignore_wells)
    rows = _once_each(rows.dropna(subset="head"), table.path)
    if silent := [name for name in wells.index if name not in set(rows["well"])]:
        notes.append(
            f"{table.path.name}: without a usable reading, and left out: {listing(silent, 20)}."
        )
    if len(silent) == len(wells):
        raise InputError(
            table.path, None, "it holds no usable reading", "Check its values, and `ignore_wells`."
        )
    return Readings(table.path, wells, rows).keeping(wells.drop(index=silent))


def _without_dead_zeros(rows: pd.DataFrame, path: Path, notes: list[str]) -> pd.Series:
    """Archives write 0 for a well that was dry, blocked or not visited."""
    is_zero = rows["head"] == 0
    usual = rows["head"].mask(is_zero).abs().groupby(rows["well"]).transform("median")
    dead = is_zero & ~(usual.fillna(rows["head"].mask(is_zero).abs().median()) < _PLAUSIBLE_ZERO)
    if dead.any():
        counts = rows["well"][dead].value_counts()
        notes.append(
            f"{path.name}: zeros that are no readings, left out: "
            f"{listing((f'{n} at {well}' for well, n in counts.items()), 20)}."
        )
    return rows["head"].mask(dead)


def _positive_down(depths: pd.Series, table: Table) -> pd.Series:
    if (depths < 0).sum() > 0.9 * depths.count() > 0:
        cure = "Give depths below ground as positive numbers; for artesian wells give heads."
        raise InputError(table.path, None, "its depths are negative", cure)
    return depths


def _grounds(table: Table, in_metres: Callable[[Table, str], Floats], notes: list[str]) -> Floats:
    if "ground" not in table:
        cure = "Add the column ground, or name yours under `columns`."
        raise InputError(table.path, None, "depths need each well's ground level", cure)
    grounds = pd.Series(in_metres(table, "ground"))
    grounds = grounds.mask((grounds == 0) & (grounds.abs().median() > 50))
    grounds = grounds.fillna(grounds.groupby(table.texts("well")).transform("first"))
    if lacking := list(dict.fromkeys(table.texts("well")[grounds.isna()])):
        notes.append(
            f"{table.path.name}: the ground level is missing or 0 at {listing(lacking, 20)}."
        )
    return np.asarray(grounds, float)


def _wells(table: Table, metres: float) -> pd.DataFrame:
    keys = next(
        (pair for pair in (["x", "y"], ["row", "col"]) if all(key in table for key in pair)), None
    )
    if keys is None:
        raise InputError(
            table.path,
            None,
            "it has neither x and y, nor row and col",
            "Add them, or name yours under `columns`.",
        )
    if keys[0] == "x":
        values = np.column_stack(
            [lengths(table, key) * (1 if stated_unit(table, key) else metres) for key in keys]
        )
    else:
        values = np.column_stack([table.numbers(key) for key in keys])
    places = pd.DataFrame(values, index=table.texts("well"), columns=keys)
    first = places.groupby(level=0, sort=False).transform("first")
    faults = {
        "has no position": first.isna().any(axis=1),
        "has another position on an earlier line": (places - first).abs().max(axis=1)
        >= _SAME_PLACE,
        "has a row or col that is no whole number": (first % 1 != 0).any(axis=1)
        & (keys[0] == "row"),
    }
    for problem, rows in faults.items():
        if rows.any():
            row = int(rows.to_numpy().argmax())
            raise table.error(row, None, f"'{places.index[row]}' {problem}", "Correct it.")
    return first[~first.index.duplicated()]


def _once_each(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    rows = rows.drop_duplicates(["well", "time", "head"])
    if (twice := rows.duplicated(["well", "time"])).any():
        row = rows[twice].iloc[0]
        raise InputError(
            path,
            f"line {row['line']}",
            f"'{row['well']}' has another reading at the same time",
            "Keep one.",
        )
    return rows


def placed(readings: Readings, grid: Grid, notes: list[str]) -> Readings:
    """With x, y and the cell of each well; those outside the active grid are named and left out."""
    wells = readings.wells
    if "row" in wells:
        places = wells[["row", "col"]].to_numpy(int) - 1
        inside = np.asarray(((places >= 0) & (places < grid.active.shape)).all(axis=1))
        centres = np.where(
            inside[:, None], grid.all_centres[tuple((places * inside[:, None]).T)], np.inf
        )
        wells = pd.DataFrame(centres, index=wells.index, columns=["x", "y"])
    with np.errstate(invalid="ignore"):
        wells = wells.assign(cell=grid.cell_of(wells.to_numpy()))
    if len(outside := wells.index[wells["cell"] < 0]) == len(wells):
        low, high = grid.centres.min(axis=0), grid.centres.max(axis=0)
        extent = f"x {low[0]:,.0f} to {high[0]:,.0f} m, y {low[1]:,.0f} to {high[1]:,.0f} m"
        problem = f"no well is in the active grid ({extent}): {listing(outside)}"
        raise InputError(
            readings.path,
            None,
            problem,
            "Give x and y in the model's coordinates, or row and col from 1.",
        )
    if len(outside):
        notes.append(
            f"{readings.path.name}: {counted(len(outside), 'well')} outside the active grid, "
            f"left out: {listing(outside, 20)}."
        )
    return readings.keeping(wells.drop(index=outside))
