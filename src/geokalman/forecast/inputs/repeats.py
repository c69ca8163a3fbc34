"""Make one row of those that share a station, time and lead."""

import pandas as pd

from geokalman.forecast.inputs.settings import Variable
from geokalman.io.tables import Table

KEYS = ["station", "time", "lead_hours"]


def one_row_per_key(
    table: Table, keys: pd.DataFrame, values: pd.DataFrame, variable: Variable
) -> pd.DataFrame:
    """Join rows that repeat or complete each other, average members, and refuse conflicts."""
    index = pd.MultiIndex.from_frame(keys)
    repeated = index.duplicated()
    if not repeated.any() and "member" not in keys:
        return values.set_axis(index).reorder_levels(KEYS)
    rows = pd.concat([keys, values], axis=1)
    if repeated.any():
        _refuse_conflicts(table, rows, list(keys), list(values), variable)
        table.note_rows(repeated, "repeating an earlier row, and joined with it")
        rows = rows.groupby(list(keys), sort=False, as_index=False).first()
    if "member" not in keys:
        return rows.set_index(KEYS)
    _refuse_conflicts(table, pd.concat([keys, values], axis=1), KEYS, ["observed"], variable)
    members = rows.drop(columns="member").groupby(KEYS, sort=False)
    return members.mean().assign(
        observed=members["observed"].first(), spread=members["forecast"].std()
    )


def _refuse_conflicts(
    table: Table, rows: pd.DataFrame, keys: list, columns: list, variable: Variable
) -> None:
    groups = rows.groupby(keys, sort=False)
    differs = rows[columns].notna() & (rows[columns] != groups[columns].transform("first"))
    if differs.any(axis=None):
        row = int(differs.any(axis=1).argmax())
        first = int((groups.ngroup() == groups.ngroup().iloc[row]).argmax())
        raise table.error(
            row,
            None,
            f"station {rows['station'].iloc[row]} at {rows['time'].iloc[row]:%Y-%m-%d %H:%M} "
            f"is also on {table.place(first, None)}, with other values for "
            f"'{variable.observed}' or its forecast",
            "Remove one row, or name the column that tells them apart with `station`, "
            "`lead_hours`, `lead_days` or `member`.",
        )
