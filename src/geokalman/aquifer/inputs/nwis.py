"""The conventions of the groundwater levels of the USGS, in its tab-separated rdb files."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geokalman.errors import listing
from geokalman.io.account import account_of, caution
from geokalman.io.quantities import Statement, stated
from geokalman.io.tables import Table

COLUMNS = ("lev_tm", "lev_tz_cd", "sl_datum_cd")
SITE_COLUMNS = ("dec_coord_datum_cd", "well_depth_va")

_IN_FEET = ("lev_va", "sl_lev_va", "alt_va", "well_depth_va")
# Elsewhere these letters may mean other zones.
_HOURS_BEHIND_UTC = {"UTC": 0, "GMT": 0, "AST": 4, "EDT": 4, "EST": 5, "CDT": 5, "CST": 6}
_HOURS_BEHIND_UTC |= {"MDT": 6, "MST": 7, "PDT": 7, "PST": 8, "AKDT": 8, "AKST": 9, "HST": 10}


def is_nwis(table: Table) -> bool:
    return table.labels.get("time") == "lev_dt"


def convention(table: Table, column: str) -> list[Statement]:
    return [stated("ft", "the format")] if table.labels[column] in _IN_FEET else []


def with_whole_times(table: Table) -> Table:
    """Old readings may be dated by their month, or by their year alone."""
    account_of(table.notes, table.path, "USGS groundwater levels")
    has_month = np.array([len(day) != 4 for day in table.cells["time"]])
    if has_month.any():
        table.note_rows(~has_month, "dated by a year alone, left out")
        table = table.select(has_month)
    is_month = np.array([bool(re.fullmatch(r"\d{4}-\d\d", day)) for day in table.cells["time"]])
    table.note_rows(is_month, "dated by a month, taken for its day 15")
    times = np.where(is_month, table.cells["time"] + "-15", table.cells["time"])
    if "lev_tm" in table:
        table.use("lev_tm", "time of day")
        clocks = table.cells["lev_tm"]
        if "lev_tz_cd" in table:
            table.use("lev_tz_cd", "time zone")
            clocks = clocks + np.array([offset(zone) for zone in table.cells["lev_tz_cd"]], object)
        times = np.where(table.cells["lev_tm"] == "", times, times + " " + clocks)
    return replace(table, cells=table.cells | {"time": times})


def offset(zone: str) -> str:
    return f"-{_HOURS_BEHIND_UTC[zone]:02}:00" if zone in _HOURS_BEHIND_UTC else zone


def one_kind_of_level(table: Table, has_ground: bool) -> Table:
    """A reading has a row as a depth, and one as a head for each datum. Keep the fullest kind."""
    nothing = np.full(len(table), "", object)
    heads, depths = (table.cells.get(name, nothing) != "" for name in ("head", "depth"))
    datums = table.cells.get("sl_datum_cd", nothing)
    counts = pd.Series(datums[heads]).value_counts().to_dict()
    datum = max(counts, key=lambda name: (counts[name], name == "NAVD88"), default="")
    if depths.sum() > counts.get(datum, 0) and (has_ground or not counts):
        cells = {name: column for name, column in table.cells.items() if name != "head"}
        return replace(table, cells=cells).select(depths)
    if "sl_datum_cd" in table:
        table.use("sl_datum_cd", f"datum of the heads: {datum}")
    if others := [name for name in counts if name != datum]:
        remark = (
            f"heads above {datum} are used, and those above {listing(others)} are not; if the "
            f"model has that datum, set `where: {{sl_datum_cd: {others[0]}}}`"
        )
        caution(table.notes, table.path, remark)
    # Rows that are not used stay, so that a well with no others is named.
    is_kept = heads & (datums == datum)
    return replace(table, cells=table.cells | {"head": np.where(is_kept, table.cells["head"], "")})
