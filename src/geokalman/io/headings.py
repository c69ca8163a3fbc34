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
    r"(?:temp(?:erature)?(?:max|min|avg|mean)?|(?:^|[\s_])(?:tmp|t(?:max|min|avg|mean|air)|airt|dwp))"
    r"([fck])(?![^\W_])",
    re.I,
)
# Where a unit may start without a gap: WaterLevelFt, dEmm, rainin.
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_JOINED_NAME = re.compile(
    r"^d?[enhuxyz](?=[mc]m$|ft$)|level|depth|head|height|elev(?:ation)?|(?:east|north)(?:ing)?"
    r"|rain(?:fall)?|precip(?:itation)?|speed",
    re.I,
)
_PER = re.compile(r"(?:/|(?<![^\W_])per[\s_])\s*$", re.I)
_DIVISOR = re.compile(r"/|per[\s_]", re.I)
_PERIOD = re.compile(r"\d+[\s_]?(?:h|hrs?|min|d|day)", re.I)
_GAP_FILLED = re.compile(r"(?:TA|TS)_F(?:_MDS.*)?")  # FLUXNET's F is no Fahrenheit


@dataclass(frozen=True)
class Doubt:
    """Text that holds a unit, and beside it something that is not understood."""

    text: str
    units: tuple[Unit, ...]


@dataclass(frozen=True)
class Heading:
    stem: str  # without its unit and datum
    units: tuple[Unit, ...]  # all that it may be stating
    remarks: tuple[str, ...]  # in brackets, and neither unit nor datum
    datum: str = ""  # what follows the unit, or stands in brackets: "NAVD88", "below ground"
    doubts: tuple[Doubt, ...] = ()
    per: Unit | None = None  # the period of a rate whose numerator is not stated: pumping_per_year


@cache
def parse_heading(text: str) -> Heading:
    """A unit may stand anywhere: "Rain (in) total", "WL_ft_NAVD88", "east in mm", "T/°C"."""
    text, units, remarks, datums = normalised(text), list[Unit](), list[str](), list[str]()
    text = re.sub(r"(?<=\w)\((\d+)(?:,(\d+))?\)", r"#\1\2", text)  # a logger's array, as in VWC(1)

    doubts = list[Doubt]()

    def without_unit(bracket: re.Match[str]) -> str:
        inner = next(filter(None, bracket.groups()), "").strip()
        if whole := parse_unit(inner, any_of_pint=False):
            units.append(whole)
        elif found := _bare_units(f"_ {inner}")[1]:
            if _PERIOD.fullmatch(inner) or _is_all_understood(inner, found):
                units.extend(found)
            else:
                doubts.append(Doubt(inner, tuple(found)))
        elif words.DATUM.fullmatch(inner):
            datums.append(inner)
        elif inner:
            remarks.append(inner)
            return f" {inner} "
        return " "

    brackets = _BRACKET.findall(text)
    outside = _BRACKET.sub(" ", text).strip()
    stem = _BRACKET.sub(without_unit, text).strip()
    per = None
    if not _GAP_FILLED.fullmatch(text):
        bare_stem, bare = _bare_units(outside)
        if not (bare or units) and (joined := _joined_unit(outside)):
            bare_stem, bare = outside.removesuffix(joined.written), [joined]
        if bare and _is_cut_short(outside, bare):
            doubts.append(Doubt(outside, tuple(bare)))
            bare = []
        elif bare and bare[-1].is_time and _PER.search(outside.rpartition(bare[-1].written)[0]):
            per = bare[-1]
        stem = bare_stem if not (brackets and remarks) else stem
        units += bare
        if scale := _JOINED_SCALE.search(outside):
            is_asos = outside.lower() in ("tmpf", "dwpf")
            units.append(replace(unit(scale[1]), is_loose=not is_asos))
    every = [*units, *(own for doubt in doubts for own in doubt.units)]
    datum = next(filter(None, [*datums, *(own.qualifier for own in every)]), "")
    return Heading(stem or text, tuple(units), tuple(remarks), datum, tuple(doubts), per)


def _is_all_understood(inner: str, units: list[Unit]) -> bool:
    """In brackets, only a datum, a known remark or "... in" may stand beside the unit."""
    after = units[0].qualifier
    before = inner.rstrip(" _.,;()").removesuffix(after).rpartition(units[0].written)[0]
    is_named = re.search(r"(?<![^\W_])in\s$", before, re.I) and not words.SCALING.search(before)
    return bool(is_named or words.is_understood(before)) and words.is_understood(after)


def _is_cut_short(text: str, units: list[Unit]) -> bool:
    """Outside brackets any word may be part of the name, but not a factor or a divisor."""
    for own in units:
        text = text.replace(own.written, " ", 1)
    return bool(words.SCALING.search(text)) or any(
        _DIVISOR.match(own.qualifier) and not own.is_loose for own in units
    )


def _joined_unit(text: str) -> Unit | None:
    """One that ends the heading. It is loose, since the letters may be there by chance."""
    starts = {gap.end() for pattern in (_HUMP, _JOINED_NAME) for gap in pattern.finditer(text)}
    for start in sorted(starts):
        found = leading_unit(text[start:])
        if not found or found.qualifier or found.is_time or not found.terms:
            continue
        if not found.is_loose or found.written.lower() in ("in", "m"):
            return replace(found, is_loose=not found.is_temperature)
    return None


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
        may_be_inches = is_last or _PERIOD.fullmatch(rest)  # precip_in_24h
        if is_inch and (not may_be_inches or re.match(r"in \w", text[start:], re.I)):
            continue
        end = len(text) - len(found.qualifier)
        # In theta_10_cm and theta_0.1m it is the unit of a depth.
        is_place = _AFTER_NUMBER.search(before) or (
            found.factor != 1 and found.terms == (("meter", 1),)
        )
        is_loose = found.is_loose or bool(is_place and len(found.terms) == 1)
        # In obs_ft_collins it starts a name.
        is_loose = is_loose or (found.terms == (("foot", 1),) and not words.is_understood(rest))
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
