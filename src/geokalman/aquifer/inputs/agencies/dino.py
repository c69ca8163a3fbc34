"""The CSV files of DINOloket: a filter's history, and then its readings, in cm."""

import re
from pathlib import Path

import numpy as np

from geokalman.aquifer.inputs.agencies.delivery import (
    Delivery,
    blocks_of,
    rows_of,
    times_of,
)
from geokalman.aquifer.inputs.quantities import BOTTOM, DEPTH, EASTING, GROUND, HEAD, NORTHING
from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.account import account_of
from geokalman.io.columns import field_of
from geokalman.io.quantities import Quantity, stated
from geokalman.io.tables import Table

FORMAT = "DINO groundwater levels"
MARK = r"(?is)\A.{0,600}Periode\s+aangevraagd.*(Filternummer|geen standen)"
RD = "EPSG:28992"

_HEADINGS = {
    "location": "locatie",
    "filter": "filternummer",
    "x": "x-co",
    "y": "y-co",
    "ground": "maaiveld",
    "start": r"start\s?datum",
    "screen_top": "bovenkant filter",
    "screen_bottom": "onderkant filter",
    "time": r"peil\s?datum",
    "head": r"stand.*NAP",
    "depth": r"stand.*MV",
    "peculiarity": "bijzonderheid",
}
_LEVELS = {
    "ground": GROUND,
    "screen_top": BOTTOM.named("top of the screen"),
    "screen_bottom": BOTTOM.named("bottom of the screen"),
}
_DRY = "D"


def read(path: Path, text: str, delivery: Delivery) -> None:
    account_of(delivery.notes, path, FORMAT)
    blocks = blocks_of(rows_of(text, "locatie"), "locatie")
    if not blocks and not re.search(r"(?i)geen standen", text):
        problem = "no row of headings starts with Locatie"
        raise InputError(path, None, problem, "Download the file again.")
    history = None
    for header, rows in blocks:
        if not rows:
            continue
        # The files below ground level write the year first, which shows.
        order = None if re.search(r"\d{4}/\d\d/", "".join(rows[0][1])) else "day_first"
        table = delivery.table(
            path, header, rows, _HEADINGS, ["location", "filter"], date_format=order
        )
        if "time" in table:
            _add_readings(table, history, delivery)
        elif "x" in table and "y" in table:
            _describe(history := table, delivery)


def _wells(table: Table) -> np.ndarray:
    return table.texts("location") + "-" + [own.zfill(3) for own in table.texts("filter")]


def _measured(table: Table, column: str, quantity: Quantity, unit: str = "cm") -> Floats:
    if found := re.search(r"\((c?m)\b", table.labels[column]):
        unit = found[1]
    given = stated(unit, "the heading" if found else "the format")
    return field_of(table, column).measured(table.numbers(column), quantity, given)


def _describe(table: Table, delivery: Delivery) -> None:
    """A row for each time that the well was changed or levelled. The last holds."""
    facts = {"x": _measured(table, "x", EASTING, "m"), "y": _measured(table, "y", NORTHING, "m")}
    facts |= {key: _measured(table, key, own) for key, own in _LEVELS.items() if key in table}
    for row, well in enumerate(_wells(table)):
        if not np.isnan(facts["x"][row] + facts["y"][row]):
            delivery.describe(well, crs=RD, **{key: values[row] for key, values in facts.items()})


def _add_readings(table: Table, history: Table | None, delivery: Delivery) -> None:
    """Depths stand in for a well that was never levelled, and in the twin files, `_0.csv`."""
    if "head" not in table and "depth" not in table:
        problem = "it has no levels above NAP, nor below the ground (MV)"
        raise InputError(table.path, None, problem, "Download it with one of them.")
    wells, times = _wells(table), times_of(table)
    is_depth = "depth" in table and not any(table.cells.get("head", ()))
    values = _measured(table, "depth", DEPTH) if is_depth else _measured(table, "head", HEAD)
    if "peculiarity" in table:
        table.use("peculiarity", f"{_DRY} marks a dry well")
        is_dry = table.cells["peculiarity"] == _DRY
        values = delivery.without(values, is_dry, wells, "of a dry well")
    if is_depth and history and not np.isnan(grounds := _grounds(history, wells, times)).any():
        delivery.add(table.path, wells, times, grounds - values, "head", rank=1)
    else:
        delivery.add(
            table.path, wells, times, values, "depth" if is_depth else "head", int(is_depth)
        )


def _grounds(history: Table, wells: np.ndarray, times: np.ndarray) -> Floats:
    """As last levelled before each reading."""
    found = np.full(len(wells), np.nan)
    if "ground" in history and "start" in history:
        rows = zip(
            _wells(history),
            history.times("start"),
            _measured(history, "ground", GROUND),
            strict=True,
        )
        for well, start, ground in sorted(rows):
            found[(wells == well) & ((times >= start) | np.isnan(found))] = ground
    return found
