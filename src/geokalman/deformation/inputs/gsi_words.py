"""Take the lines of Leica GSI-8 and GSI-16 apart into words, and the words into numbers.

A word has two or three digits of index, information whose last character (the sixth) is the
unit, a sign, and 8 or 16 characters of data.
"""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats, Times
from geokalman.deformation.inputs.angles import from_packed
from geokalman.deformation.inputs.headings import QUANTITIES
from geokalman.errors import InputError
from geokalman.io.account import account_of, caution
from geokalman.io.archives import read_unzipped
from geokalman.io.quantities import Field, stated
from geokalman.io.text import tidy

Block = dict[str, str]  # a line's words, by their index

MEASURED = {"21": "direction", "22": "zenith", "25": "turn"}
MEASURED |= {"31": "slope_distance", "32": "horizontal_distance", "33": "height_difference"}
MEASURED |= {"58": "prism_constant", "81": "east", "82": "north", "83": "height"}
MEASURED |= {"84": "station_east", "85": "station_north", "86": "station_height"}
MEASURED |= {"87": "target_height", "88": "instrument_height"}

_OTHERS = {
    "12": "serial number",
    "13": "instrument type",
    "17": "date",
    "18": "year and seconds",
    "19": "day and time",
    "51": "ppm and prism constant",
    "52": "count and scatter of distances",
    "53": "signal strength",
    "59": "ppm, which the instrument has applied",
    "95": "instrument's temperature",
    "531": "pressure",
    "538": "coefficient of refraction",
    "560": "time",
    "561": "day",
    "562": "year",
    "913": "job",
    "914": "operator",
    **{str(index): "information of a code" for index in range(41, 50)},
    **{str(index): "remark" for index in range(71, 80)},
    **{str(index): "software version" for index in range(590, 600)},
}
_OF_LEVELS = {
    "83": "running height; only the first may give the datum",
    "330": "staff reading outside a line",
    "374": "deviation in setting out",
    "390": "count of readings",
    **dict.fromkeys(["391", "392"], "scatter of readings"),
    **dict.fromkeys(["571", "572"], "station difference"),
    "573": "balance of the sights",
    "574": "running length",
    **dict.fromkeys(["290", *map(str, range(505, 519))], "closure"),
}
# By a word's unit digit: what its last digit counts.
_ANGLE_STEPS = {"2": (1e-5, "gon"), "3": (1e-5, "deg"), "4": (1e-5, "dms"), "5": (1e-4, "mil")}
_LENGTH_STEPS = {"0": (1e-3, "m"), ".": (1e-3, "m"), "6": (1e-4, "m"), "8": (1e-5, "m")}
_LENGTH_STEPS |= {"1": (1e-3, "ft"), "7": (1e-4, "ft")}
_GON_PER_MIL = 400 / 6400

_HEAD = r"\d\d[\d.]{4}[+-]"
_LONG_INDEX = re.compile(r"(?:29|33|37|39|5\d|91)\d")
_LEVELLING = re.compile(r"\s33[0-6][\d.]{3}[+-]|41[\d.]{4}\+0*\?\.+\d")


def is_levelling(path: Path) -> bool:
    return bool(_LEVELLING.search(read_unzipped(path).replace(b"\0", b"").decode("latin-1")))


def blocks_of(path: Path, text: str, notes: list[str], is_level: bool = False) -> dict[int, Block]:
    """By line. Every word enters the account, as unused until it is read."""
    if not is_level and _LEVELLING.search(text):
        problem = "this is a levelling file, with a digital level's staff readings"
        raise InputError(path, None, problem, "Name it under `observations`.")
    lines = enumerate((tidy(each).strip("\x03") for each in text.split("\n")), 1)
    blocks = {line: _words(path, line, own) for line, own in lines if own and own[0] != "!"}
    account = account_of(notes, path, "Leica GSI" + ", levelling" * is_level)
    points = (block for block in blocks.values() if "11" in block or "41" not in block)
    for index in sorted({index for block in points for index in block}, key=int):
        known = QUANTITIES[MEASURED[index]].meaning if index in MEASURED else _OTHERS.get(index)
        known = _OF_LEVELS.get(index, known) if is_level else known
        account.leave(f"word {index}", (known or "unknown").partition(" (")[0])
    return blocks


def _words(path: Path, line: int, text: str) -> Block:
    # Split only before a word's head, since a remark may hold spaces.
    words = re.split(rf"\s+(?={_HEAD})", text.lstrip("*"))
    width = 23 if text.startswith("*") or len(words[0]) == 23 else 15
    for word in words:
        is_remark = word[:1] in "47" and len(word) < width and word[:2] not in ("41", "42", "43")
        if not re.match(_HEAD, word) or (len(word) != width and not is_remark):
            problem = f"'{word[:30]}' is not a word of GSI-{width - 7}"
            cure = (
                "The line is damaged or cut off: correct it, remove it, or export the file again."
            )
            raise InputError(path, f"line {line}", problem, cure)
    if [word[:2] for word in words].count("11") > 1:
        raise InputError(path, f"line {line}", "it holds two records", "Put each on its own line.")
    return {word[: 3 if _LONG_INDEX.match(word) else 2]: word for word in words}


def text_of(word: str) -> str:
    return word[7:].lstrip("0").strip() or "0"


def number_of(path: Path, line: int, word: str, is_angle: bool = False) -> tuple[float, str]:
    """The value and its unit; NaN where dashes stand for none."""
    digit, data = word[5], word[7:]
    if re.fullmatch(r"0*[-.]+", data):
        return np.nan, "gon" if is_angle else "m"
    step, unit = (_ANGLE_STEPS if is_angle else _LENGTH_STEPS).get(digit, (np.nan, ""))
    value = np.nan
    if re.fullmatch(r"[0-9]+", data):
        value = int(data) * step
    elif unit and re.fullmatch(r"[0-9]*\.[0-9]+", data):  # as typed into a code block
        value = float(data)
    if unit == "dms":
        value = float(from_packed(np.array(value)))
    if np.isnan(value):
        problem = f"'{word}' is no {'angle' if is_angle else 'length'} in the unit '{digit}'"
        raise InputError(path, f"line {line}", problem, "Correct it, or export the file again.")
    value *= _GON_PER_MIL if unit == "mil" else 1
    return -value if word[6] == "-" else value, unit


def read_words(
    path: Path,
    words: dict[int, str],
    heading: str,
    name: str,
    notes: list[str],
    missing_values: list[str] | None,
) -> Floats:
    """Words of one meaning, given by line, in gon or metres."""
    quantity, lines = QUANTITIES[name], np.array(list(words))
    read = [number_of(path, line, word, quantity.unit == "gon") for line, word in words.items()]
    values, units = np.array([own[0] for own in read]), np.array([own[1] for own in read])
    found = list(dict.fromkeys(units[~np.isnan(values)].tolist()))
    for unit in found:
        places = [f"line {line}, {heading}" for line in lines[units == unit]]
        field = Field(path, heading, notes, places.__getitem__, missing_values)
        given = stated("gon" if unit in ("dms", "mil") else unit, "its unit digit")
        values[units == unit] = field.measured(values[units == unit], quantity, given)
    if found:
        account_of(notes, path).use(heading, quantity.meaning, ", ".join(found), "its unit digit")
    return values


def measurements(
    path: Path, blocks: dict[int, Block], notes: list[str], missing_values: list[str] | None
) -> pd.DataFrame:
    """A row per line, and a column per quantity."""
    table = pd.DataFrame(np.nan, list(blocks), list(MEASURED.values()))
    for index, name in MEASURED.items():
        if words := {line: block[index] for line, block in blocks.items() if index in block}:
            table.loc[list(words), name] = read_words(
                path, words, f"word {index}", name, notes, missing_values
            )
    for name in ("slope_distance", "horizontal_distance"):
        table[name] = table[name].where(table[name] != 0)  # an angle-only pointing
    constants = {
        line: int(found[1]) / 1000
        for line, block in blocks.items()
        if (found := re.search(r"\d([+-]\d+)$", block.get("51", "")[7:]))
    }
    table["ppm"] = pd.Series(_applied_ppm(path, blocks), dtype=float)
    if constants:
        table["prism_constant"] = table["prism_constant"].fillna(pd.Series(constants))
        meaning = "ppm and prism constant (already applied; the constant is watched for changes)"
        account_of(notes, path).use("word 51", meaning, "mm", "the format")
    return table


def _applied_ppm(path: Path, blocks: dict[int, Block]) -> dict[int, float]:
    """Word 51 has it in whole ppm, and word 59 to four decimals."""
    found = {}
    for line, block in blocks.items():
        if whole := re.match(r"[+-]\d+(?=[+-])", block.get("51", "")[6:]):
            found[line] = float(whole[0])
        elif "59" in block:
            found[line] = number_of(path, line, block["59"])[0]
    return found


def times_of(path: Path, blocks: dict[int, Block], year: int | None, notes: list[str]) -> Times:
    """Each line's time, or that of the nearest before it; NaT if the file has no whole date.

    ``year`` serves where only word 19 is recorded, which has none.
    """
    clock: dict[str, int] = {} if year is None else {"year": year}
    times, used = list[datetime | None](), set[str]()
    for line, block in blocks.items():
        parts = {index: _clock_parts(index, word) for index, word in block.items()}
        said = {name: value for own in parts.values() for name, value in own.items()}
        used |= {index for index, own in parts.items() if own}
        is_new_year = "year" not in said and (clock.get("month"), said.get("month")) == (12, 1)
        clock |= said | ({"year": clock["year"] + 1} if is_new_year and "year" in clock else {})
        try:
            day = datetime(clock["year"], clock["month"], clock["day"])
            times.append(day.replace(hour=clock.get("hour", 0), minute=clock.get("minute", 0)))
        except KeyError:
            times.append(None)
        except ValueError:
            caution(notes, path, f"line {line} has an impossible date, so its dates are not used")
            return np.full(len(blocks), "NaT", "datetime64[ns]")
    if any(times):
        for index in used:
            account_of(notes, path).use(f"word {index}", _OTHERS[index])
    elif len({block["19"][-8:-4] for block in blocks.values() if "19" in block}) > 1:
        remark = "its records are of several days, but of no stated year, and count as one epoch"
        caution(notes, path, f"{remark}; put the first date in the file's name")
    return pd.Series(times, dtype="datetime64[ns]").bfill().to_numpy()


def _clock_parts(index: str, word: str) -> dict[str, int]:
    if index not in ("17", "18", "19", "560", "561", "562"):
        return {}
    if not (digits := word[-8:]).isdecimal() or not int(digits):
        return {}
    first, second, third, fourth = (int(digits[at : at + 2]) for at in range(0, 8, 2))
    return {
        "17": {"day": first, "month": second, "year": int(digits[4:])},
        "18": {"year": first + (2000 if first < 80 else 1900)},
        "19": {"month": first, "day": second, "hour": third, "minute": fourth},
        "560": {"hour": second, "minute": third},
        "561": {"month": second, "day": third},
        "562": {"year": int(digits[4:])},
    }[index]
