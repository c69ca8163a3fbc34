"""GROOPS's instrument files in text, in which TU Graz publishes orbits. They name no frame."""

import re

import numpy as np
import pandas as pd

from geokalman.errors import InputError
from geokalman.gravity.inputs import products
from geokalman.gravity.inputs.products import Product, Track
from geokalman.gravity.inputs.times import from_mjd
from geokalman.io.account import account_of

# The second code of each is that of versions before 2020.
_CODES = {"ORBIT": ("-6", "1"), "SATELLITETRACKING": ("-9", "5")}
_POSITION, _VELOCITY, _ACCELERATION = (
    [f"{name} {axis}" for axis in "xyz"] for name in ("pos", "vel", "acc")
)


def recognises(text: str) -> bool:
    return text.lstrip().startswith("groops ")


def read_orbit(product: Product) -> Track:
    rows = _records(product, "ORBIT", [*_POSITION, *_VELOCITY, *_ACCELERATION])
    states = np.full((len(rows), 6), np.nan)
    for place, name in enumerate(_POSITION):
        states[:, place] = product.measured(
            name, rows[name].to_numpy(), products.POSITION, rows.index
        )
    # A kinematic orbit has zeros for velocities.
    if len(moving := np.flatnonzero(rows[_VELOCITY].any(axis=1))):
        for place, name in enumerate(_VELOCITY, 3):
            states[moving, place] = product.measured(
                name, rows[name].to_numpy()[moving], products.VELOCITY, rows.index[moving]
            )
    return Track(product.path, from_mjd(rows["time"].to_numpy()), states)


def read_ranging(product: Product) -> Track:
    rows = _records(product, "SATELLITETRACKING", ["range", "range-rate", "range acceleration"])
    quantity = products.RANGE_RATE.named("range-rate, taken as corrected")
    rates = product.measured("range-rate", rows["range-rate"].to_numpy(), quantity, rows.index)
    return Track(product.path, from_mjd(rows["time"].to_numpy()), rates)


def _records(product: Product, wanted: str, names: list[str]) -> pd.DataFrame:
    """After the type and the number of arcs, each arc has its count and then its epochs."""
    path, text = product.path, product.text
    head = re.match(r"\s*groops +(\w+).*\n(?:\s*#.*\n)*\s*(?:(-?[0-9]+)\s+[0-9]+ *\n)?", text)
    if not head or head[1] != "instrument" or head[2] not in _CODES[wanted]:
        label = re.search(r"(?m)^# *([A-Z0-9]+) *$", text[:200])
        kind = label[1] if label else " ".join(filter(None, head.groups())) if head else "unknown"
        problem = f"this is a GROOPS file of the type {kind}"
        raise InputError(path, None, problem, f"Give an instrument file of the type {wanted}.")
    body, count_line = text[head.end() :], re.compile(r"(?m)^[ \t]*([0-9]{1,9})[ \t]*$")
    first_line = text.count("\n", 0, head.end()) + 1
    rows = products.records(path, count_line.sub("", body), first_line, ["time", *names])
    product.note_count(len(rows), sum(map(int, count_line.findall(body))))
    account = account_of(product.notes, path, f"GROOPS {wanted}")
    account.use("time", "Modified Julian Date, GPS time")
    for name in names:
        account.leave(name)
    return rows
