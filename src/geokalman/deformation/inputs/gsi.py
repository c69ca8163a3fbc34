"""Read Leica GSI-8 and GSI-16.

A line is a run of words: two digits of index, four characters of information whose last is the
unit, a sign, and 8 or 16 characters of data. The instrument has already applied word 51's
ppm and prism constant to the distances.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.angles import GON_PER_DEGREE, from_packed
from geokalman.errors import InputError, counted
from geokalman.io.text import decode, read_bytes, tidy

_HEAD = r"\d\d[\d.]{4}[+-]"
_ANGLES = {"21": "direction", "22": "zenith"}
_LENGTHS = {"31": "slope_distance", "32": "horizontal_distance"}
_LENGTHS |= {"81": "east", "82": "north", "83": "height"}
_LENGTHS |= {"84": "station_east", "85": "station_north", "86": "station_height"}
_LENGTHS |= {"87": "target_height", "88": "instrument_height"}
_GON_PER_COUNT = {"2": 1e-5, "3": 1e-5 * GON_PER_DEGREE, "5": 1e-4 * 400 / 6400}
_METRES_PER_COUNT = {"0": 1e-3, ".": 1e-3, "1": 3.048e-4, "6": 1e-4, "7": 3.048e-5, "8": 1e-5}

# By a widespread convention, these code blocks hold a station in word 42 and its height in 43.
_STATION_CODES = ("2", "21")

COLUMNS = ["line", "point", "station", "setup", *_ANGLES.values(), *_LENGTHS.values()]


def is_gsi(path: Path) -> bool:
    start = read_bytes(path)[:64].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return path.suffix.lower() == ".gsi" or bool(re.match(rb"\*?[14]1[\d.]{4}\+\S{8}", start))


def holds_only_coordinates(path: Path) -> bool:
    return is_gsi(path) and not re.search(
        rb"\s(21|22|31|32)[\d.]{4}[+-]", read_bytes(path).replace(b"\0", b"")
    )


def read_gsi(
    path: str | Path, notes: list[str] | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """A row per record, in gon and metres, with NaN for what was not measured.

    ``station`` and ``setup`` follow the station records; before the first, the station is empty.
    Heights of instrument and target hold until they are changed.
    """
    path, notes = Path(path), [] if notes is None else notes
    station, setup, heights = "", 0, {"instrument_height": 0.0, "target_height": 0.0}
    records: list[dict[str, Any]] = []
    other_codes = 0
    for line, text in enumerate(decode(path, read_bytes(path), encoding, notes).split("\n"), 1):
        if not (words := _words(path, line, text)):
            continue
        values = {
            name: _number(path, line, words[index])
            for index, name in (_ANGLES | _LENGTHS).items()
            if index in words
        }
        point = _text(words.get("11", ""))
        if "41" in words and _text(words["41"]) in _STATION_CODES and "42" in words:
            station, setup, point = _text(words["42"]), setup + 1, _text(words["42"])
            values["instrument_height"] = _number(path, line, words["43"]) if "43" in words else 0.0
        elif "11" not in words:
            other_codes += 1
            continue
        elif "direction" not in values and {"84", "88"} & set(words):
            is_repeated = bool(records) and records[-1]["point"] == point == station
            station, setup = point, setup + (not is_repeated)
            heights["instrument_height"] = 0.0
            if "25" in words:
                own = {"station": station, "setup": setup}
                own["instrument_height"] = values.get("instrument_height", 0.0)
                _claim_resection(records, own, _number(path, line, words["25"]))
        heights |= {name: values[name] for name in heights if np.isfinite(values.get(name, np.nan))}
        records.append(
            {"line": line, "point": point, "station": station, "setup": setup} | values | heights
        )
    if other_codes:
        notes.append(
            f"{path.name}: {counted(other_codes, 'code block')} without a station, skipped."
        )
    if not records:
        raise InputError(path, None, "it holds no GSI record of a point", "Export it again.")
    table = pd.DataFrame(records, columns=COLUMNS)
    for name in ("slope_distance", "horizontal_distance"):
        table[name] = table[name].where(table[name] != 0)  # an angle-only pointing
    _split_unrecorded_setups(path, table, notes)
    return table


def _split_unrecorded_setups(path: Path, table: pd.DataFrame, notes: list[str]) -> None:
    """The coordinates that the instrument computed show where it was moved without a record."""
    level = table["slope_distance"] * np.sin(table["zenith"] * np.pi / 200)
    implied = (
        table["north"] + 1j * table["east"] - level * np.exp(1j * table["direction"] * np.pi / 200)
    )
    for _, own in table[implied.notna()].groupby("setup"):
        places, slack = implied[own.index].to_numpy(), 0.03 + 1e-3 * level[own.index].abs().max()
        # Two records on either side must agree, since one alone may be an eccentric target.
        agree = np.abs(np.diff(places)) < slack
        for row in own.index[2:-1][agree[:-2] & ~agree[1:-1] & agree[2:]]:
            later = (table.index >= row) & (table["setup"] == table["setup"][row])
            name = f"{path.stem} line {table['line'][row]}"
            table.loc[later, ["station", "setup"]] = [name, table["setup"].max() + 1]
            notes.append(
                f"{path.name}: the instrument moved without a station record; '{name}' is "
                "the new station."
            )


def _claim_resection(records: list[dict[str, Any]], own: dict[str, Any], turn: float) -> None:
    """A free station's record follows its pointings, and word 25 then turns the circle.

    They can be told from the last station's only where the instrument gave those coordinates.
    """
    if not any("direction" in record and "east" in record for record in records):
        return
    for record in reversed(records):
        if "direction" not in record or "east" in record:
            break
        record.update(own, direction=(record["direction"] + turn) % 400)


def _words(path: Path, line: int, text: str) -> dict[str, str]:
    text = tidy(text)
    body = text.lstrip("*")
    # Split only before a word's head, since a remark may hold spaces.
    words = re.split(rf"\s+(?={_HEAD})", body) if body else []
    width = 23 if text.startswith("*") or (words and len(words[0]) == 23) else 15
    for word in words:
        is_remark = word[0] in "47" and len(word) < width and word[:2] not in ("41", "42", "43")
        if not re.match(_HEAD, word) or (len(word) != width and not is_remark):
            problem = f"'{word[:30]}' is not a word of GSI-{width - 7}"
            cure = (
                "The line is damaged or cut off: correct it, remove it, or export the file again."
            )
            raise InputError(path, f"line {line}", problem, cure)
    by_index = {word[:2]: word for word in words}
    if [word[:2] for word in words].count("11") > 1:
        raise InputError(path, f"line {line}", "it holds two records", "Put each on its own line.")
    return by_index


def _text(word: str) -> str:
    return word[7:].lstrip("0").strip() or "0"


def _number(path: Path, line: int, word: str) -> float:
    unit, data = word[5], word[7:]
    if re.fullmatch(r"0*[-.]+", data):
        return np.nan
    value, is_angle = np.nan, word[:2] in (*_ANGLES, "25")
    if data.isascii() and data.isdigit():
        if is_angle and unit == "4":
            value = float(from_packed(np.array(int(data) * 1e-5)))
        else:
            value = int(data) * (_GON_PER_COUNT if is_angle else _METRES_PER_COUNT).get(
                unit, np.nan
            )
    if np.isnan(value) or (is_angle and value > 400):
        problem = f"'{word}' is no {'angle' if is_angle else 'length'} in the unit '{unit}'"
        raise InputError(path, f"line {line}", problem, "Correct it, or export the file again.")
    return -value if word[6] == "-" else value
