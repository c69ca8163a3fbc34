"""Orbits in SP3, versions a to d."""

import re
from datetime import date

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import InputError, counted, listing
from geokalman.gravity.inputs import products
from geokalman.gravity.inputs.products import Product, Track
from geokalman.gravity.inputs.times import meaning_of, to_gps
from geokalman.io.account import account_of, caution
from geokalman.io.quantities import stated

_UNUSED = {"EP": "errors of positions", "EV": "errors of velocities", "++": "accuracy"}
_UNUSED |= {"/*": "comments"}
_END_OF_Z = 46  # the column
_FLAGS = {78: ("M", "a manoeuvre"), 79: ("P", "a prediction")}  # by column, from 0
_AGAIN = "Download the file again."

_Lines = dict[int, tuple[int, str]]  # by epoch: a record's line, and its text


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*#[a-z ][PV ]\d{4} ", text))


def read_orbit(product: Product, satellite: str | None, velocity_unit: str | None) -> Track:
    """Some centres write velocities in another unit than the format's."""
    path, notes = product.path, product.notes
    account, first = account_of(notes, path, "SP3"), product.text.lstrip().split("\n", 1)[0]
    seconds, found = _records(product)
    satellites = list(dict.fromkeys(name for _, name in found))
    chosen = _chosen(product, satellites, satellite)
    announced = re.fullmatch(r" *[0-9]+", first[32:39])
    product.note_count(len(seconds), int(announced[0]) if announced else None)
    # Versions a and b leave the field as ccc, and are in GPS time.
    system = re.search(r"(?m)^%c.{7}(\w+)", product.text)
    scale = system[1].upper() if system and system[1] != "ccc" else "GPS"
    account.use("*", meaning_of(scale))
    if frame := products.frame_named(path, label := first[46:52].strip()):
        account.use(label, f"frame: {frame}")
    speeds = stated(velocity_unit or "dm/s", "`velocity_unit`" if velocity_unit else "the format")
    states = np.full((len(seconds), 6), np.nan)
    for kind, columns, quantity, given in (
        ("P", slice(3), products.POSITION, stated("km", products.FORMAT)),
        ("V", slice(3, 6), products.VELOCITY, speeds),
    ):
        if lines := found.get((kind, chosen)):
            numbers = [number for number, _ in lines.values()]
            vectors = _vectors(product, lines)
            states[list(lines), columns] = product.measured(
                kind + chosen, vectors, quantity, numbers, given
            )
    _caution_flags(product, found.get(("P", chosen), {}), first[52:55])
    account.leave("clocks")
    if others := [name for name in satellites if name != chosen]:
        account.leave(listing(others), "other satellites")
    return Track(path, to_gps(path, seconds, scale), states, scale, frame, chosen)


def _records(product: Product) -> tuple[Floats, dict[tuple[str, str], _Lines]]:
    """The epochs, and the lines of each kind of record and satellite."""
    seconds, found = list[float](), dict[tuple[str, str], _Lines]()
    lines = product.text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.startswith("EOF"):
            if any(rest.startswith("*") for rest in lines[number:]):
                problem = "more epochs follow its end"
                raise InputError(product.path, f"line {number}", problem, "Give each file alone.")
            break
        if line.startswith("*"):
            seconds.append(_epoch(product, number, line))
        elif line.startswith(("P", "V")) and seconds:
            own = found.setdefault((line[0], line[1:4].strip()), {})
            if len(seconds) - 1 in own or (number == len(lines) and len(line) < _END_OF_Z):
                problem = "the record is cut short, or lacks its epoch"
                raise InputError(product.path, f"line {number}", problem, _AGAIN)
            own[len(seconds) - 1] = number, line
        elif line[:2] in _UNUSED:
            account_of(product.notes, product.path).leave(line[:2], _UNUSED[line[:2]])
        elif line.strip() and not line.startswith(("#", "+", "%")):
            problem = f"'{line.strip()[:40]}' is no record of SP3"
            raise InputError(product.path, f"line {number}", problem, _AGAIN)
    return np.array(seconds), found


def _epoch(product: Product, number: int, line: str) -> float:
    """Seconds since 2000-01-01 12:00. Some files have the minute 60, or the hour 24."""
    try:
        *whole, second = line[1:].split()
        year, month, day, hour, minute = map(int, whole)
        days = (date(year, month, day) - date(2000, 1, 1)).days
        if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= float(second) <= 61):
            raise ValueError(line)
    except (ValueError, OverflowError):
        problem = f"'{line.strip()[:40]}' is no epoch"
        raise InputError(product.path, f"line {number}", problem, _AGAIN) from None
    return 86400 * days + 3600 * (hour - 12) + 60 * minute + float(second)


def _chosen(product: Product, satellites: list[str], wanted: str | None) -> str:
    if wanted is None and len(satellites) < 2:
        return "".join(satellites)
    if wanted and (wanted.upper() in satellites or not satellites):
        return wanted.upper()
    problem = f"it has no satellite {wanted}" if wanted else "it holds several satellites"
    cure = f"Set the file's key `satellite` to one of {listing(satellites, 20)}."
    raise InputError(product.path, None, problem, cure)


def _vectors(product: Product, lines: _Lines) -> Floats:
    """By their columns, since numbers may touch; else by spaces. Zeros mean no value."""
    vectors = np.zeros((len(lines), 3))
    for row, (number, line) in enumerate(lines.values()):
        words = line[4:].split()[:3]
        if any(word.count(".") > 1 for word in words):
            words = [line[start : start + 14] for start in (4, 18, 32)]
        try:
            x, y, z = map(float, words)
        except ValueError:
            problem = f"'{line.strip()[:60]}' has no x, y and z"
            raise InputError(product.path, f"line {number}", problem, _AGAIN) from None
        vectors[row] = x, y, z
    vectors[~vectors.any(axis=1) | (vectors > 999_999).any(axis=1)] = np.nan
    return vectors


def _caution_flags(product: Product, positions: _Lines, orbit_type: str) -> None:
    for column, (letter, meaning) in _FLAGS.items():
        if count := sum(line[column : column + 1] == letter for _, line in positions.values()):
            remark = f"{counted(count, 'epoch')} flagged as {meaning}, and kept; see `gaps`"
            caution(product.notes, product.path, remark)
    if orbit_type in ("EXT", "BCT"):
        remark = f"its orbit type is {orbit_type}: predicted, and not fitted to tracking"
        caution(product.notes, product.path, remark)
