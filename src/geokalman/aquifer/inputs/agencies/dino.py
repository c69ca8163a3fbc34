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
    for header, rows in blocks:
        if not rows:
            continue
        # The files below ground level write the year first, which shows.
        order = None if any(re.match(r"\d{4}\D", cell) for cell in rows[0][1][2:3]) else "day_first"
        table = delivery.table(
            path, header, rows, _HEADINGS, ["location", "filter"], date_format=order
        )
        wells = table.texts("location") + "-" + [own.zfill(3) for own in table.texts("filter")]
        if "time" in table:
            _add_readings(table, wells, delivery)
        elif "x" in table and "y" in table:
            _describe(table, wells, delivery)


def _measured(table: Table, column: str, quantity: Quantity, unit: str = "cm") -> Floats:
    if found := re.search(r"\((c?m)\b", table.labels[column]):
        unit = found[1]
    given = stated(unit, "the heading" if found else "the format")
    return field_of(table, column).measured(table.numbers(column), quantity, given)


def _describe(table: Table, wells: np.ndarray, delivery: Delivery) -> None:
    """A row for each time that the well was changed or levelled. The last holds."""
    facts = {"x": _measured(table, "x", EASTING, "m"), "y": _measured(table, "y", NORTHING, "m")}
    facts |= {key: _measured(table, key, own) for key, own in _LEVELS.items() if key in table}
    for row, well in enumerate(wells):
        delivery.describe(well, crs=RD, **{key: values[row] for key, values in facts.items()})


def _add_readings(table: Table, wells: np.ndarray, delivery: Delivery) -> None:
    """Depths stand in for a well that was never levelled, and for the twin files, `_0.csv`."""
    if "head" not in table and "depth" not in table:
        problem = "it has no levels above NAP, nor below the ground (MV)"
        raise InputError(table.path, None, problem, "Download it with one of them.")
    kind = "head" if "head" in table and any(table.cells["head"]) else "depth"
    if kind not in table:
        kind = "head"
    values = _measured(table, kind, HEAD if kind == "head" else DEPTH)
    if "peculiarity" in table:
        table.use("peculiarity", f"{_DRY} marks a dry well")
        values = delivery.without(
            values, table.cells["peculiarity"] == _DRY, wells, "of a dry well"
        )
    delivery.add(table.path, wells, times_of(table), values, kind, rank=int(kind == "depth"))
