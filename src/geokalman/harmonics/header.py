"""The header of a field file: ICGEM's keys, or a GSM file's SHM records or YAML."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from geokalman.errors import InputError
from geokalman.io.account import account_of, note

ICGEM, SHM, YAML = "ICGEM", "GSM with SHM records", "GSM with a YAML header"

_ICGEM_WORDS = ("modelname", "radius", "norm", "errors", "format", "body")
_TIDE_SYSTEMS = {
    r"exclusive|tide.?free": "tide_free",
    r"inclusive|zero.?tide": "zero_tide",
    r"mean.?tide": "mean_tide",
}


@dataclass(frozen=True)
class Header:
    gm: float
    radius: float
    name: str
    tide_system: str
    is_normalised: bool
    degree: int | None
    order: int | None  # given only where the orders end before the degrees


def fortran_number(word: str) -> float:
    if not math.isfinite(value := float(word.lower().replace("d", "e"))):
        raise ValueError(word)
    return value


def read_header(path: Path, text: str, notes: list[str]) -> Header:
    """Every key enters the file's account."""
    if "end of yaml header" in text.lower():
        form, keys = YAML, _yaml_keys(text)
    elif "end_of_head" in text.lower():
        form, keys = ICGEM, _icgem_keys(text)
    else:
        form, keys = SHM, _shm_keys(text)
    account = account_of(notes, path, form)

    def taken(names: str, meaning: str, unit: str = "") -> str:
        key = next((key for key in keys if re.fullmatch(names, key)), None)
        if key is None:
            return ""
        account.use(key, meaning, unit, "the format" * bool(unit))
        return keys[key]

    product = taken("product_type", "kind of model")
    _require(path, "product_type", product, "gravity.?field", "gravity_field")
    _require(path, "format", taken("format", "version"), r"icgem ?[12]", "icgem1.0 or icgem2.0")
    gm, radius = _constants(
        path,
        taken(r"\w*gravity_constant|earth_gravity_param|EARTH GM", "GM", "m3/s2"),
        taken("radius|mean_equator_radius|EARTH radius", "reference radius", "m"),
    )
    norm = taken("norm|normalization|SHM norm", "normalisation").lower()
    _require(path, "norm", norm, "(fully.?|un.?)?normali[sz]ed", "fully_normalized or unnormalized")
    tides = taken("tide_system|permanent_tide_flag|SHM tide", "tide system")
    system = next((own for word, own in _TIDE_SYSTEMS.items() if re.match(word, tides, re.I)), "")
    if not system and tides.lower() not in ("", "unknown"):
        note(notes, path, f"'{tides}' is no known tide system")
    name = taken("modelname", "name").split() or [path.name]
    degree = _whole(taken("max_degree|degree|SHM degree", "highest degree"))
    order = _whole(taken("order|SHM order", "highest order"))
    for key in keys:
        account.leave(key)
    return Header(
        gm,
        radius,
        name[0],
        system or "unknown",
        not norm.startswith("un"),
        degree,
        order if order != degree else None,
    )


def _icgem_keys(text: str) -> dict[str, str]:
    """Free text may come first, and older files do not mark where it ends."""
    keys = {}
    for line in re.split(r"(?im)^\s*begin_of_head.*", text)[-1].split("\n"):
        if not (found := re.match(r"\s*(\w+)[ \t]+(\S.*)", line)):
            continue
        key, value = found[1].lower(), found[2].strip()
        is_prose = len(value.split()) > 2 and not re.match(r"[\d.+]|\S+\s+[(#!]", value)
        if ("_" in key and key != "end_of_head") or (key in _ICGEM_WORDS and not is_prose):
            keys[key] = value
    return keys


def _shm_keys(text: str) -> dict[str, str]:
    keys = {name: "" for name in ("FIRST", "CMMNT") if re.search(rf"(?m)^{name}", text)}
    if earth := re.search(r"(?m)^EARTH\s+(\S+)\s+(\S+)", text):
        keys |= {"EARTH GM": earth[1], "EARTH radius": earth[2]}
    if limits := re.search(r"(?m)^SHM\s+(\d+)\s+(\d+)(.*)", text):
        keys |= {"SHM degree": limits[1], "SHM order": limits[2]}
        if norm := re.search(r"(?i)(fully.|un.?)?normali[sz]ed", limits[3]):
            keys["SHM norm"] = norm[0]
        if tides := re.search(r"(?i)\w+ permanent tide", limits[3]):
            keys["SHM tide"] = tides[0]
    return keys


def _yaml_keys(text: str) -> dict[str, str]:
    """By indentation, since the centres' headers are not all valid YAML."""
    keys, section, key, depth = dict[str, str](), "", "", 0
    for indent, name, value in re.findall(r"(?m)^([ \t]*)([\w-]+)[ \t]*:(.*)", text):
        if name in ("dimensions", "non-standard_attributes", "global_attributes", "variables"):
            section, key, depth = name, "", 0
        elif section in ("global_attributes", "variables"):
            keys[section] = ""
        elif name == "value" and key:
            keys[key] = value.strip(" \t\"'")
        elif name != "header" and (not depth or len(indent) <= depth):
            key, depth = name, len(indent)
            keys[key] = value.strip(" \t\"'")
    return keys


def _require(path: Path, key: str, value: str, pattern: str, allowed: str) -> None:
    if value and not re.match(pattern, value, re.I):
        problem = f"its {key} is '{value}', which is not read"
        raise InputError(path, "the header", problem, f"Give a model whose {key} is {allowed}.")


def _whole(value: str) -> int | None:
    return int(found[0]) if (found := re.match(r"[0-9]{1,6}\b", value)) else None


def _constants(path: Path, *values: str) -> tuple[float, float]:
    try:
        gm, radius = (fortran_number(value.split()[0]) for value in values)
    except (ValueError, IndexError):
        problem = "it lacks the Earth's earth_gravity_constant or radius"
        raise InputError(path, "the header", problem, "Give both, in SI units.") from None
    if not (3.9e14 < gm < 4.1e14 and 6.3e6 < radius < 6.5e6):
        problem = f"a GM of {gm:.4g} m3/s2 and a radius of {radius:,.0f} m are not the Earth's"
        raise InputError(path, "the header", problem, "Give a model of the Earth, in SI units.")
    return gm, radius
