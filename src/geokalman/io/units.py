"""The one parser of units. Spellings are ours; sizes and dimensions are Pint's.

Pint takes a third of a second to start, so it is loaded only when two different units meet.
"""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from geokalman.arrays import Floats
from geokalman.io import unit_words as words

Terms = tuple[tuple[str, int], ...]  # Pint's names, with their powers

_FACTOR = re.compile(
    r"(?:(?P<decimal>0?[.,]0*1)|1/(?P<fraction>10+)|(?:1e|10\^|10\*\*)(?P<power>[+-]?\d)"
    rf"|(?P<word>{'|'.join(sorted(words.SCALES, key=len, reverse=True))})s?\.?"
    r"(?:[\s_]of(?:[\s_]an?(?=[\s_]))?)?|(?P<whole>10{3,6}))"
    r"(?!\d)[\s_*×]*",
    re.I,
)
_TERM = re.compile(
    r"(?:(?P<size>cubic|cu|square|sq)[\s_.]*)?(?P<word>[^\W\d_]+|[%°])"
    r"(?:(?:\^|\*\*)?(?P<power>-?[1-3]))?(?![^\W_])",
    re.I,
)
_DIVIDED = re.compile(r"(?:\s*/\s*\(?|[\s_]+per[\s_]+)(?P<count>\d+(?=\s*[^\W\d_]))?\s*", re.I)
_JOINED = re.compile(r"[\s_*·.]+")
_SCALED_AFTER = re.compile(
    r"\s*/\s*(?P<fraction>100?)(?![\w.])|[\s_,(]+(?:in[\s_])?(?P<word>tenth|hundredth)s\)?"
    r"|[\s_]*[x*×]\s*(?P<times>100?)(?![\w.])",
    re.I,
)


@dataclass(frozen=True)
class Unit:
    """``factor`` times a product of named units. With no terms, as in "tenths", it is a factor."""

    terms: Terms
    factor: float = 1.0
    is_sexagesimal: bool = False  # packed degrees, minutes and seconds
    qualifier: str = field(default="", compare=False)  # what follows it, such as "below ground"
    is_loose: bool = field(default=False, compare=False)  # its word may mean something else
    written: str = field(default="", compare=False)  # the user's own text

    def __str__(self) -> str:
        def product(terms: list[tuple[str, int]], mark: str) -> str:
            return mark.join(
                words.SYMBOLS.get(name, name) + (str(power) if power > 1 else "")
                for name, power in terms
            )

        above = product([term for term in self.terms if term[1] > 0], " ")
        below = product([(name, -power) for name, power in self.terms if power < 0], "/")
        symbol = "dms" if self.is_sexagesimal else f"{above or 1}/{below}" if below else above
        return f"{self.factor:g} {symbol}".strip() if self.factor != 1 else symbol

    @property
    def is_temperature(self) -> bool:
        return len(self.terms) == 1 and self.terms[0][0] in words.TEMPERATURES

    @property
    def is_time(self) -> bool:
        return len(self.terms) == 1 and self.terms[0][0] in words.TIMES

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        terms = (*self.terms, *((name, power * own) for name, own in other.terms))
        return Unit(terms, self.factor * other.factor**power)

    def converts_to(self, other: "Unit") -> bool:
        return self.terms == other.terms or _root(self.terms)[1] == _root(other.terms)[1]

    def equals(self, other: "Unit") -> bool:
        """Also where the spellings differ, as with L/m2 and mm."""
        ends = np.array([0.0, 1.0])
        return self.converts_to(other) and np.allclose(convert(ends, self, other), ends, 1e-9, 0)


def unit(text: str | Unit) -> Unit:
    """A unit that the code itself names. For a user's text, see ``parse_unit``."""
    if (found := text if isinstance(text, Unit) else parse_unit(text)) is None:
        raise ValueError(f"'{text}' is no unit")
    return found


def convert(
    values: Floats | float, source: str | Unit, target: str | Unit, difference: bool = False
) -> Any:
    """With ``difference``, temperatures are scaled but not shifted."""
    source, target = unit(source), unit(target)
    if source.terms == target.terms:
        return values if source == target else values * source.factor / target.factor
    if not source.converts_to(target):
        raise ValueError(f"{source} cannot be converted to {target}")
    scale = source.factor * _root(source.terms)[0] / (target.factor * _root(target.terms)[0])
    scaled = values * float(f"{scale:.15g}")  # 0.3048, not 0.30479999999999996
    if difference or not (source.is_temperature and target.is_temperature):
        return scaled
    zero = _registry().convert(0.0, source.terms[0][0], target.terms[0][0])
    return scaled + float(f"{zero:.13g}") / target.factor


@cache
def parse_unit(text: str, any_of_pint: bool = True) -> Unit | None:
    """The unit that a text starts with, such as "degree_C", "0.1 mm" or "cm t.o.v. NAP".

    ``any_of_pint`` also admits the rarer units that only Pint knows.
    """
    text = normalised(text).strip(" _()[]")
    if text in ("1", "-"):
        return Unit((("dimensionless", 1),), is_loose=True)
    if (found := leading_unit(text)) is None:
        return _known_to_pint(text) if any_of_pint else None
    rest = found.qualifier
    is_prose = found.is_loose and found.terms != (("meter", 1),)  # as in "(in the field)"
    if not rest or words.DATUM.fullmatch(rest):
        return replace(found, is_loose=found.terms == (("degree", 1),) or found.factor != 1)
    # Any other word may be a factor or a divisor.
    return replace(found, is_loose=False) if words.is_understood(rest) and not is_prose else None


def normalised(text: str) -> str:
    """With plain digits for powers, and one sign each for degree, micro and minus."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    return text.replace("−", "-").replace("⁄", "/").replace("⋅", "·")


def leading_unit(text: str) -> Unit | None:
    """The unit at the start of a normalised text; all the rest is its qualifier."""
    factor, scale, written = 1.0, _FACTOR.match(text), text
    if scale:
        factor, text = _factor(scale), text[scale.end() :]
        if not text and not scale["whole"] and factor < 1:
            return Unit((), factor, is_loose=True, written=written)
    if re.match(r"m\.s\.l", text, re.I):
        return None
    if joined := words.JOINED_DATUM.match(text):
        text = f"{joined[1]} {text[joined.end(1) :]}"
    if rate := words.JOINED_RATE.match(text):
        text = f"{rate[1]}/{text[rate.end(1) :]}"
    for phrase, word in words.PHRASES:
        if found := phrase.match(text):
            text = word + text[found.end() :]
            break
    if (first := _term(text)) is None:
        return None
    whole, rest = replace(first, factor=factor * first.factor), first.qualifier
    while step := _next_term(whole, rest):
        whole, rest = step
    if after := _SCALED_AFTER.match(rest):
        # "°C x10" is common and means tenths; for other quantities it could mean either.
        if after["times"] and not whole.is_temperature:
            return None
        whole, rest = replace(whole, factor=whole.factor * _factor(after)), rest[after.end() :]
    terms = whole.terms
    if terms[:2] == (("kilogram", 1), ("meter", -2)):  # of water
        terms = (("millimeter", 1), *terms[2:])
    return replace(
        whole,
        terms=terms,
        qualifier=rest.strip(" _,;+-()"),
        is_loose=whole.is_loose or bool(rate or (scale and not scale["word"])),
        written=written.removesuffix(rest),
    )


def _factor(match: re.Match[str]) -> float:
    parts = {name: text for name, text in match.groupdict().items() if text}
    if word := parts.get("word"):
        return words.SCALES[word.lower()]
    if divisor := parts.get("fraction") or parts.get("times"):
        return 1 / int(divisor)
    if power := parts.get("power"):
        return 10.0 ** int(power)
    return float((parts.get("decimal") or parts["whole"]).replace(",", "."))


def _term(text: str) -> Unit | None:
    """One word with its power."""
    if not (found := _TERM.match(text)):
        return None
    word, rest = found["word"].lower(), text[found.end() :]
    if expression := words.ABBREVIATIONS.get(found[0].lower().replace("ms-1", "ms")):
        return replace(unit(expression), qualifier=rest, is_loose=word in words.LOOSE_WORDS)
    if (name := words.NAMES.get(word)) is None:
        return None
    power = int(found["power"] or 1) * {"c": 3, "s": 2}.get((found["size"] or " ")[0].lower(), 1)
    if power != 1 and name in words.TEMPERATURES:  # C1 and F2 are names
        return None
    is_loose = word in words.LOOSE_WORDS or name in words.TIMES
    return Unit(((name, power),), 1.0, word == "dms", rest, is_loose)


def _next_term(whole: Unit, rest: str) -> tuple[Unit, str] | None:
    if divided := _DIVIDED.match(rest):
        if (term := _term(_with_period(rest[divided.end() :]))) is None:
            return None
        factor = term.factor * float(divided["count"] or 1)
        return whole.times(replace(term, factor=factor), -1), term.qualifier
    if whole.is_temperature or not (gap := _JOINED.match(rest)):
        return None
    if words.DATUM.fullmatch(after := rest[gap.end() :]):  # m s.l.m. is no speed
        return None
    if re.match(r"[^\W\d_]+(\^|\*\*)?-1", after) or whole.terms == (("meter", 3),):
        after = _with_period(after)
    if (term := _term(after)) is None or len(term.terms) > 1:
        return None
    (name, power), word = term.terms[0], after[: len(after) - len(term.qualifier)].lower()
    if power < 0:
        return whole.times(term), term.qualifier
    if "." in gap[0]:  # an abbreviation, such as M.S.L.
        return None
    # m_s and W_m2 leave out the stroke, but level_m_min is a minimum and "in days" is prose.
    has_time = any(own in words.TIMES for own, _ in whole.terms)
    is_period = term.is_time and (word == "s" or not word.endswith("s")) and not has_time
    if name == "minute" and whole.terms[0][0] not in words.VOLUMES:
        is_period = False
    return (whole.times(term, -1), term.qualifier) if is_period or power > 1 else None


def _with_period(divisor: str) -> str:
    return re.sub(r"^[^\W\d_]+", lambda word: words.PERIODS.get(word[0].lower(), word[0]), divisor)


def _known_to_pint(text: str) -> Unit | None:
    # Any two or three letters are some prefixed unit to Pint.
    if not re.fullmatch(r"[A-Za-z_]{4,40}", text):
        return None
    from pint.errors import PintError

    try:
        name = _registry().get_name(text)
        _root(((name, 1),))
    except PintError:  # also for a prefix on a scale of temperature
        return None
    return Unit(((name, 1),), is_loose=True, written=text)


@cache
def _root(terms: Terms) -> tuple[float, frozenset[tuple[str, int]]]:
    """Size and dimension. Pint's root units keep the radian, so an angle is no percentage."""
    size, powers = 1.0, dict[str, int]()
    for name, power in terms:
        own_size, root = _registry().get_root_units(name)
        size *= float(own_size) ** power
        for base, exponent in (1 * root).unit_items():
            powers[base] = powers.get(base, 0) + exponent * power
    return size, frozenset(item for item in powers.items() if item[1])


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
