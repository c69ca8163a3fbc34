"""A column of weather in our units, or the reason why its values cannot be right."""

import re

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.io.columns import stated_unit
from geokalman.io.tables import Table
from geokalman.soil.inputs import headings
from geokalman.soil.inputs.station import record_days

MISSING_CODES = (-9999, -999, -999.9, 999, 999.9, -99, -99.9, 9999, 7999, -7999, 6999, -6999)

_BRIGHTEST_DAY = 600.0  # W/m2


def unit_of(table: Table, key: str, quantity: str) -> str:
    """The one in the heading, or the usual one."""
    units, in_name = (
        headings.UNITS[quantity],
        re.findall(r"_(inches|inch|in|cm)(?:_|$)", table.labels[key].lower()),
    )
    unit = headings.plain_unit(stated_unit(table, key)) or next(
        iter([name for name in in_name if name in units] or units)
    )
    if unit not in units:
        raise table.error(
            0,
            key,
            f"'{unit}' is no unit of {quantity}",
            f"State one of {', '.join(units)} in the heading.",
        )
    return unit


def converted(table: Table, key: str, quantity: str, ends: pd.DatetimeIndex) -> Floats:
    units, unit = headings.UNITS[quantity], unit_of(table, key, quantity)
    codes = {
        "bottom_head": (-9999,),
        "depth": (),
        "radiation": [code for code in MISSING_CODES if not 0 < code < 1000],
    }.get(quantity, MISSING_CODES)
    values, days = table.numbers(key, codes) * units[unit][0] + units[unit][1], record_days(ends)
    if unit.startswith("mj"):
        values *= 1e6 / 86400 / (1 if unit.endswith("day") else days)
    elif unit.startswith(("mm/", "cm/")):
        values *= days * (24 if unit.endswith("/h") else 1)
    if quantity == "bottom_head":
        table.note_rows(values == -999, "with a head of -999 cm, which is used as it is")
    low, high = headings.POSSIBLE.get(quantity, (-1e7, 1e7))
    wrong = (values < low) | (
        values > np.where((days == 1) & (quantity == "radiation"), _BRIGHTEST_DAY, high)
    )
    if quantity.startswith("rh") and 0 < np.nanmax(values, initial=0) <= 1.1:
        wrong = values > 0
    if quantity == "et0" and np.nansum(values) < 0:
        wrong = values < 0
    if wrong.any():
        cure = (
            f"State its unit in the heading ({', '.join(units)}), or list it under "
            "`missing_values`."
        )
        raise table.error(
            int(wrong.argmax()),
            key,
            f"{table.texts(key)[wrong][0]} {unit} cannot be the {quantity}",
            cure,
        )
    rises = np.diff(pd.Series(values, ends).dropna().groupby(level=0).first())
    if quantity == "rain" and (rises >= 0).all() and (rises > 0).sum() > 1 and len(rises) > 6:
        raise table.error(
            0, key, "the rain never falls, as in a running total", "Give each row's own amount."
        )
    return values
