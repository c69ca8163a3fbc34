"""Columns with a meaning: lengths whose heading may state a unit, names, and keywords."""

import re
from collections.abc import Mapping

import numpy as np

from geokalman.arrays import Floats
from geokalman.io.tables import Table, Texts

METRES_PER = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "usft": 1200 / 3937}


def stated_unit(table: Table, column: str) -> str:
    """The unit in a heading such as `Hz (gon)` or `slope_m`, in lower case; or nothing."""
    label = table.labels[column].lower()
    found = re.search(r"[(\[]\s*(.*?)\s*[)\]]$|[_ ](mm?|cm|ft|feet|gon|grad|deg|dms)$", label)
    return (found[1] or found[2] or "") if found else ""


def lengths(table: Table, column: str, absent: float = np.nan, usual: str = "m") -> Floats:
    """A column in metres, or ``absent`` throughout if the table lacks it."""
    if column not in table:
        return np.full(len(table), absent)
    unit = re.sub(r"^met(re|er)s?$", "m", stated_unit(table, column)).replace("feet", "ft") or usual
    if unit not in METRES_PER:
        cure = f"State one of {', '.join(METRES_PER)} in the heading, or none for {usual}."
        raise table.error(0, column, f"'{unit}' is no unit of length", cure)
    return table.numbers(column, missing_codes=(-9999, -99999)) * METRES_PER[unit]


def names(table: Table, column: str) -> Texts:
    """A column that no row may leave empty."""
    texts = table.texts(column)
    if (empty := texts == "").any():
        raise table.error(int(empty.argmax()), column, "the cell is empty", "Fill it in every row.")
    return texts


def keywords(table: Table, column: str, meanings: Mapping[str, str]) -> Texts:
    """A column of words from a fixed set, in any case and spacing."""
    cells, rows = np.unique(table.texts(column), return_inverse=True)
    words = [re.sub(r"[\s-]+", "_", cell.lower().rstrip(".")) for cell in cells]
    for cell, word in zip(cells, words, strict=True):
        if word not in meanings:
            row = int(np.argmax(table.texts(column) == cell))
            cure = f"Write one of: {', '.join(dict.fromkeys(meanings.values()))}."
            raise table.error(row, column, f"'{cell}' is no {column}", cure)
    return np.array([meanings[word] for word in words], dtype=object)[rows]
