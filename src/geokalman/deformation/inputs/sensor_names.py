"""Tell by its heading or name what a dam's sensor measures, and what to call it."""

import re
from functools import cache

from geokalman.io.headings import parse_heading
from geokalman.io.units import parse_unit, unit

# Whole words, once a name is split at gaps, digits and humps.
_NOT_LENGTHS = {
    "a pressure": r"\w*pressure|press|\w*pi[eé]zo\w*|piez|pz\w*|uplift|pore|\w*druck|pression|baro",
    "a flow": r"seep\w*|leak\w*|\w*flow|discharge|drain(age)?|weir|d[eé]bit|caudal|sicker\w*",
    "rain": r"rain\w*|precip\w*|snow\w*|pluie|neige|lluvia|chuva|pioggia|niederschlag",
    "a temperature": r"\w*temp([eé]rat\w*)?|thermo\w*|^t[abw]$|^t ?(air|water|mean|avg|min|max)",
    "a water level": (
        r"(water|reservoir|lake|pool|res|upstream|downstream) ?(level|elev\w*|lvl)|^level$|^r?wl"
        r"|(head|tail) ?water|forebay|stauh\w*|stausp\w*|\w*wasserstand|\w*pegel|retenue|embalse"
        r"|r[eé]servoir|reservat[oó]rio|invaso|^(niveau|n[ií]vel|livello)( (amont|d ?eau|agua))?$"
    ),
    "no length": (
        r"\w*strain|stress|force|load|tilt\w*|humid\w*|volt\w*|batt\w*|freq\w*|digits?|volume"
        r"|storage|velocity|rate|wind"
    ),
    "a counter": (
        r"^(no|nr|n|id|index|row|record|number|unnamed|year|month|week|days?|doy|t|mjd)$"
        r"|elapsed|date|time|flag|quality|status"
    ),
}
LOADS = ("a temperature", "a water level")
COUNTER = "a counter"

_LENGTHS = re.compile(r"pendul|plumb|crack|joint|extenso|displ|settle|prism|bench")
_SIGMA_WORD = re.compile(r"(?<![^\W_])(sigma|sd|std|stdev|σ)(?![^\W_])", re.I)
_DEPTH = re.compile(r"(?:^|[\s_@-])[\d.,]*\d[\s_-]*(m|ft)$", re.I)
_OTHER_UNITS = re.compile(r"hz|m?v|ma|k?n|m?pa|bar|με|ue|ohm|mm/m", re.I)


def other_quantity(name: str) -> str:
    """What a name says that its sensor measures; nothing if that may be a length."""
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", sensor_name(name)))
    words = " ".join(parts).lower()
    found = (what for what, own in _NOT_LENGTHS.items() if re.search(rf"\b(?:{own})\b", words))
    what = next(found, "")
    # A crack meter may be named after the weir that it is on; its thermometer is none the less one.
    return "" if _LENGTHS.search(words) and what in ("a flow", "a water level") else what


def other_unit(text: str) -> str:
    """The unit that a heading states, if it is surely none of length."""
    heading = parse_heading(text)
    units = [own for own in heading.units if own.terms and not own.is_loose]
    if any(own.converts_to(unit("m")) for own in units):
        return ""
    rare = (own for own in heading.remarks if _OTHER_UNITS.fullmatch(own) or _is_no_length(own))
    return str(next(iter([*units, *rare]), ""))


def _is_no_length(text: str) -> bool:
    found = parse_unit(text)
    return bool(found and found.terms and not found.converts_to(unit("m")))


@cache
def sensor_name(heading: str) -> str:
    """Without its unit. The C of "Joint C" is no unit, and nor is the depth of "Anchor 10 m"."""
    parsed = parse_heading(heading)
    has_unit = any(not own.is_loose or own.written == "m" for own in parsed.units)
    return parsed.stem.strip() if has_unit and heading == without_depth(heading) else heading


def without_depth(heading: str) -> str:
    """The heading of a rod anchored at "10 m" states no unit of its readings."""
    return heading[: found.start(1)].rstrip(" _-") if (found := _DEPTH.search(heading)) else heading


@cache
def sigma_owner(heading: str) -> str | None:
    """The sensor of a heading such as "P1 sigma (mm)"; None if it is no sigma's."""
    name = sensor_name(heading)
    return _SIGMA_WORD.sub("", name).strip(" _-.") if _SIGMA_WORD.search(name) else None
