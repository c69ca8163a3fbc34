"""Take a column's heading apart into a name and a unit, and find columns by name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from geokalman.io import unit_words as words
from geokalman.io.units import Unit, leading_unit, normalised, parse_unit, unit

Names = tuple[str, ...]  # a column's name, then any others that it goes by

_BRACKET = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_WORD_START = re.compile(r"^|(?<=[\s_,;:@/-])|(?<=[^\W\d]\.)|(?<=\.\.)|(?<=[^\W\d])(?=[°%])")
_AFTER_NUMBER = re.compile(r"(?:^|[\s_@-])[\d.,]*\d[\s_-]*$")
_DURATION = re.compile(r"t|time|elapsed(time)?|lead(time)?|sunshine|duration")
_JOINED_SCALE = re.compile(
    r"(?:^|[\s_])(?:te?mp|t(?:max|min|avg|mean|air)|airt|dwp)([fck])(?![^\W_])", re.I
)
_GAP_FILLED = re.compile(r"(?:TA|TS)_F(?:_MDS.*)?")  # FLUXNET's F is no Fahrenheit


@dataclass(frozen=True)
class Heading:
    stem: str  # without its unit and datum
    units: tuple[Unit, ...]  # all that it may be stating
    remarks: tuple[str, ...]  # in brackets, and neither unit nor datum
    datum: str = ""  # what follows the unit, or stands in brackets: "NAVD88", "below ground"


@cache
def parse_heading(text: str) -> Heading:
    """A unit may stand anywhere: "Rain (in) total", "WL_ft_NAVD88", "east in mm", "T/°C"."""
    text, units, remarks, datums = normalised(text), list[Unit](), list[str](), list[str]()
    text = re.sub(r"(?<=\w)\((\d+)(?:,(\d+))?\)", r"#\1\2", text)  # a logger's array, as in VWC(1)

    def without_unit(bracket: re.Match[str]) -> str:
        inner = next(filter(None, bracket.groups()), "").strip()
        whole = parse_unit(inner, any_of_pint=False)
        if found := [whole] if whole else _bare_units(f"_ {inner}")[1]:
            units.extend(found)
        elif words.DATUM.fullmatch(inner):
            datums.append(inner)
        elif inner:
            remarks.append(inner)
            return f" {inner} "
        return " "

    brackets = _BRACKET.findall(text)
    outside = _BRACKET.sub(" ", text).strip()
    stem = _BRACKET.sub(without_unit, text).strip()
    if not _GAP_FILLED.fullmatch(text):
        bare_stem, bare = _bare_units(outside)
        stem = bare_stem if not (brackets and remarks) else stem
        units += bare
        if scale := _JOINED_SCALE.search(outside):
            is_asos = outside.lower() in ("tmpf", "dwpf")
            units.append(replace(unit(scale[1]), is_loose=not is_asos))
    datums += [found.qualifier for found in units if found.qualifier]
    return Heading(stem or text, tuple(units), tuple(remarks), next(iter(datums), ""))


def _bare_units(text: str) -> tuple[str, list[Unit]]:
    """The text without the first unit that is surely no part of the name, and all its units."""
    stem, units, end = text, list[Unit](), 0
    for start in (gap.start() for gap in _WORD_START.finditer(text)):
        if start < end or not (found := leading_unit(text[start:])):
            continue
        before, rest = text[:start], found.qualifier.strip(".")
        is_last = not rest or words.DATUM.fullmatch(rest) or words.STATISTIC.fullmatch(rest)
        is_inch = found.terms[:1] == (("inch", 1),) and re.match(
            r"in(?![^\W_])", text[start:], re.I
        )
        if (found.is_loose and not start) or (found.is_time and not is_last):
            continue
        if is_inch and (not is_last or re.match(r"in [^\W\d]", text[start:], re.I)):
            continue
        end = len(text) - len(found.qualifier)
        # In theta_10_cm and theta_0.1m it is the unit of a depth.
        is_place = _AFTER_NUMBER.search(before) or (
            found.factor != 1 and found.terms == (("meter", 1),)
        )
        is_loose = found.is_loose or bool(is_place and len(found.terms) == 1)
        units.append(replace(found, qualifier=rest, is_loose=is_loose))
        name = re.sub(r"[\s_]in[\s_]$|[/.,;:\s]+$", "", before, flags=re.I)
        if (
            stem == text
            and not is_place
            and (not found.is_time or _DURATION.fullmatch(_loosely(name)))
        ):
            stem = f"{name} {'' if words.DATUM.fullmatch(rest) else rest}".strip(" _")
    return stem, units


def positions(names: Names, header: Sequence[str]) -> list[int]:
    """Where a header has a name: exactly, else in any case and spacing, else with a unit."""
    rounds: list[list[Callable[[str], str]]] = [[str, _loosely, _before_bracket], [_stem]]
    for spellings in rounds:
        for name in names:
            for spelling in spellings:
                wanted = name if spelling is str else _loosely(name)
                found = [index for index, cell in enumerate(header) if spelling(cell) == wanted]
                if found:
                    return found[:1] if _differ_in_unit([header[at] for at in found]) else found
    return []


def _differ_in_unit(cells: Sequence[str]) -> bool:
    """Some tables give one value twice, as in head_m and head_ft."""
    if len(cells) == 1:
        return False
    headings = [parse_heading(cell) for cell in cells]
    return (
        len({(_loosely(each.stem), each.datum) for each in headings}) == 1
        and len({each.units for each in headings if each.units}) == len(cells)
        and not any(own.is_loose and own.is_temperature for each in headings for own in each.units)
    )


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold().lstrip("#"))


def _before_bracket(name: str) -> str:
    return _loosely(re.sub(r"\s*[(\[].*[)\]]$", "", name))


def _stem(name: str) -> str:
    # Rows of data and titles are tried as headers too.
    return _loosely(parse_heading(name).stem) if 1 < len(name) < 120 else ""
