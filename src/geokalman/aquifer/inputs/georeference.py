"""Where a MODFLOW model lies and when it starts, which older versions leave to side notes."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs.imported import Units
from geokalman.aquifer.inputs.modflow_files import reference_file
from geokalman.errors import InputError
from geokalman.io.account import account_of, caution, note, shared_by_readers
from geokalman.io.numbers import parse_number
from geokalman.io.text import decode, read_bytes
from geokalman.io.units import convert

# UTM on WGS 84, NAD27, NAD83 and ETRS89, and the Albers projection of the United States.
_IN_METRES = re.compile(
    r"\+units=m\b|(?:^|epsg:)(32[67][0-6]\d|26[79](?:[01]\d|2[0-2])|258[23]\d|5070)\b", re.I
)
_IN_FEET = re.compile(r"\+units=(us-)?ft\b")
_CRS_KEYS = ("crs", "epsg", "proj4", "proj4_str")


@dataclass(frozen=True)
class Reference:
    """What one file says, in the words of ``usgs.model.reference``."""

    path: Path
    items: dict[str, str] = field(default_factory=dict)

    def number(self, key: str, usual: float = 0.0) -> float:
        if key not in self.items:
            return usual
        if (value := parse_number(self.items[key], ".")) is None:
            raise InputError(self.path, key, f"'{self.items[key]}' is no number", "Correct it.")
        return value

    @property
    def format(self) -> str | None:
        """For its account; a name file has one already."""
        if self.path == reference_file(self.path):
            return "USGS model reference"
        return None if self.path.suffix.lower() == ".nam" else "MODFLOW"

    @property
    def corner(self) -> tuple[str, str] | None:
        pairs = ("xll", "yll"), ("xul", "yul")
        return next((pair for pair in pairs if all(key in self.items for key in pair)), None)


def references(name_file: Path, notes: list[str]) -> list[Reference]:
    """The USGS's file beside the model, and the comment that flopy puts over a name file."""
    found = []
    if (path := reference_file(name_file)).is_file():
        lines = decode(path, read_bytes(path), "latin-1", notes).splitlines()
        pairs = [line.partition("#")[0].split(maxsplit=1) for line in lines]
        found.append(Reference(path, _items(pairs)))
        if not found[0].corner:
            note(notes, path, "it has no xul and yul, and so does not place the grid")
    comments = re.findall(r"(?m)^#(.*(?:x[ul]l|start_datetime) *:.*)", _start_of(name_file))
    parts = [part.split(":", 1) for line in comments for part in re.split(r";|, (?=\w+:)", line)]
    return [*found, Reference(name_file, _items(parts))]


def from_modelmuse(dis_file: Path) -> Reference:
    patterns = {
        "xll": r"Lower left corner: \(([-\d.E+]+),",
        "yll": r"Lower left corner: \([-\d.E+]+, ([-\d.E+]+)",
        "rotation": r"Grid angle \(in degrees counterclockwise\): ([-\d.E+]+)",
    }
    found = {key: re.search(pattern, _start_of(dis_file)) for key, pattern in patterns.items()}
    return Reference(dis_file, {key: match[1] for key, match in found.items() if match})


def _start_of(path: Path) -> str:
    return path.read_text("utf-8-sig", "replace")[:5000]


def _items(pairs: list[list[str]]) -> dict[str, str]:
    items = {pair[0].strip().lower(): pair[1].strip(" \t'\"") for pair in pairs if len(pair) == 2}
    return {key: text for key, text in items.items() if text.lower() not in ("", "none")}


def described_units(found: list[Reference]) -> Units:
    def named(key: str) -> str | None:
        texts = (each.items[key].lower() for each in found if key in each.items)
        return next((text.replace("metres", "meters") for text in texts), None)

    return Units(named("time_units"), named("length_units"))


def located(
    grid: Grid, units: Units, found: list[Reference], notes: list[str]
) -> tuple[Grid, Units]:
    """By the first reference that has a corner; and the unit of that corner's coordinates."""
    if not (placing := [each for each in found if each.corner]):
        return grid, units
    first, *others = placing
    said = units.coordinates or _coordinate_unit([first, *found], units)
    units = replace(units, coordinates=said)
    metres = convert(1.0, units.of_coordinates.unit, "m")
    origin, rotation = _lower_left(first, grid, metres), first.number("rotation")
    account, keys = account_of(notes, first.path, first.format), first.corner or ("", "")
    account.use(", ".join(keys), "corner of the grid", *units.of_coordinates)
    if "rotation" in first.items:
        account.use("rotation", "of the grid, anticlockwise", "degrees", "the format")
    if first.path == reference_file(first.path):
        for key in (key for key in first.items if key not in keys and "_units" not in key):
            account.leave(key, "nothing is reprojected" * (key in _CRS_KEYS))
    for other in others:
        place = _lower_left(other, grid, metres)
        if abs(place) > grid.heights.sum() and abs(place - origin) > grid.widths.min() / 2:
            caution(notes, other.path, f"it places the grid elsewhere; {first.path.name} is used")
    x, y = origin.real / metres, origin.imag / metres
    if not said and units.length == "feet" and 1.6e5 < x < 8.4e5 and 1e6 < y < 1e7:
        remark = "the origin is read in feet like the model, but may be UTM; set `coordinate_unit`"
        caution(notes, first.path, remark)
    return replace(grid, origin=(origin.real, origin.imag), rotation=rotation), units


def _lower_left(reference: Reference, grid: Grid, metres: float) -> complex:
    x, y = reference.corner or ("xll", "yll")
    corner = complex(reference.number(x), reference.number(y)) * metres
    down = -1j * grid.heights.sum() * np.exp(1j * np.radians(reference.number("rotation")))
    return complex(corner + down) if x == "xul" else corner


def _coordinate_unit(found: list[Reference], units: Units) -> str | None:
    """flopy's own `units` is meters by default, so it counts only with a multiplier."""
    for each in found:
        crs = [each.items[key] for key in _CRS_KEYS if key in each.items]
        if (multiplier := each.number("length_multiplier", 1.0)) not in (0, 1):
            for unit in ("meters", "feet"):
                if np.isclose(units.metres / multiplier, convert(1.0, unit, "m"), 1e-3):
                    return unit
            problem = f"{multiplier:g} turns {units.length} into neither metres nor feet"
            cure = "Correct it or the model's unit, or set `coordinate_unit`."
            raise InputError(each.path, "length_multiplier", problem, cure)
        if any(map(_IN_METRES.search, crs)):
            return "meters"
        if feet := next(filter(None, map(_IN_FEET.search, crs)), None):
            # A table of wells is in whichever foot the corner is.
            return "feet" if units.length == "feet" or not feet[1] else "us_survey_feet"
    return None


def start_date(found: list[Reference], notes: list[str]) -> np.datetime64 | None:
    """Month first, as flopy and the USGS write it, unless the year is."""
    for each in found:
        key = next((key for key in each.items if key.startswith("start_date")), None)
        # flopy writes 1970 where the modeller gave no date.
        if key is None or (key == "start_datetime" and "1970" in each.items[key]):
            continue
        text = f"{each.items[key]} {each.items.get('start_time', '')}".strip()
        if pd.isna(start := pd.to_datetime(text, errors="coerce")):
            note(notes, each.path, f"its start, '{text}', is no date")
            continue
        for used in sorted(each.items.keys() & {key, "start_time"}):
            account_of(notes, each.path, each.format).use(
                used, f"start of the run: {start.isoformat(' ')}"
            )
        if start.tzinfo:  # the readings are then brought to its offset
            shared_by_readers(notes).clock = start.utcoffset()
        return start.tz_localize(None).to_datetime64()
    return None
