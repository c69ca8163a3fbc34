"""Read numbers as people write them, without guessing at a mark that could mean two things."""

import re
from collections.abc import Iterable

from geokalman.io.text import ascii_digits

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing"}
    | {"m", "-", "--", "---", ".", "?", "\\n"}
)

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks = set()
    for cell in map(ascii_digits, cells):
        if not _TWO_READINGS.fullmatch(cell):
            readable = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    return marks


def has_two_readings(cell: str) -> bool:
    """Whether the cell is like 1,234 or 1.234: a little over one, or over a thousand."""
    return bool(_TWO_READINGS.fullmatch(ascii_digits(cell)))


def parse_number(cell: str, decimal: str) -> float | None:
    """The number in a cell, or None. Thousands may be grouped by the other mark or by spaces."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = re.sub(r"(?<=\d)[dD](?=[+-]?\d+$)", "e", ascii_digits(cell).removeprefix("'"))
    if "٫" in cell:
        decimal = "."
    grouping = "[ ',]" if decimal == "." else "[ '.]"
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({grouping}\d{{3}})+([{decimal}]\d*)?", text):
        text = re.sub(grouping, "", text)
    if decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else None
