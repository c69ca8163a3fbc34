"""Find a table's columns of units, and the columns that each may be meant for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from geokalman.io.headings import positions
from geokalman.io.numbers import MISSING_WORDS
from geokalman.io.units import Unit, leading_unit, normalised, parse_unit

_HEADING = re.compile(
    r"(?:(?P<owner>.+?)[\s_./-]*)??(?:units?|uom|(?:ma(?:ß|ss))?einheit|eenheid|unidad(?:es)?"
    r"|unités?|unità|ед\.?\s?изм\.?)(?:[\s_.-]*(?:of[\s_]*measure(?:ment)?|cd|code|name))?",
    re.I,
)
_ANY_VALUE = re.compile(r"(?:result|value|measure(?:ment)?|reading|obs|data|param\w*|[\s_])*", re.I)
_POSITIONS = re.compile(r"xy|coord\w*|position|horizontal", re.I)
# These often have another unit than the values before them.
_APART = re.compile(r"sigma|^s[dt]|accura|precis|constant|water.?table|bottom.?head", re.I)


class UnitColumn(NamedTuple):
    key: str
    owner: str  # as its heading names it: "head" in head_unit
    named: tuple[str, ...]  # the columns whose unit it surely is
    beside: tuple[str, ...]  # those that it directly follows
    is_shared: bool  # it may be meant for any of the values


def find_unit_columns(header: Sequence[str], places: Mapping[str, int]) -> list[UnitColumn]:
    """head_unit belongs to head. A bare `unit` is for all, unless the table has several."""

    def keys_at(wanted: Sequence[int]) -> tuple[str, ...]:
        return tuple(key for key, place in places.items() if place in wanted)

    matches = {at: own for at, name in enumerate(header) if (own := _HEADING.fullmatch(name))}
    bare = [at for at, own in matches.items() if _ANY_VALUE.fullmatch(own["owner"] or "")]
    found = []
    for place, match in matches.items():
        key, owner = next(iter(keys_at([place])), f"#{place}"), match["owner"] or ""
        owners = positions((owner or "value",), header)
        named = keys_at(owners) or tuple(own for own in places if own == owner.lower())
        if _POSITIONS.fullmatch(owner):
            named = tuple(own for own in places if own in ("x", "y", "east", "north"))
        is_free = place in bare and not owners
        is_shared = is_free and len(bare) == 1 and not (place and _APART.search(header[place - 1]))
        found.append(UnitColumn(key, owner, named, keys_at([place - 1] * is_free), is_shared))
    return found


def units_in(cells: Iterable[str]) -> list[Unit]:
    """None at all if most cells are other text: a column "unit" may as well name an aquifer."""
    filled = [cell for cell in dict.fromkeys(cells) if is_filled(cell)]
    units = [own for cell in filled if (own := _unit_at_start(cell))]
    return units if 2 * len(units) >= len(filled) else []


def _unit_at_start(cell: str) -> Unit | None:
    """ft_i is a unit that will be refused, but Ft. Union is a name."""
    if whole := parse_unit(cell, any_of_pint=False):
        return whole
    found = leading_unit(normalised(cell))
    is_name = found and (found.is_loose or re.match(r"[. ]*[A-Z][A-Za-z]{2}", found.qualifier))
    return None if is_name else found


def is_filled(cell: str) -> bool:
    return cell.lower() == "m" or cell.lower() not in MISSING_WORDS
