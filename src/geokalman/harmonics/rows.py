"""The rows of a field file: static coefficients, and terms that change with time."""

import calendar
import math
import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.harmonics.header import fortran_number
from geokalman.io.account import account_of, caution, note

HIGHEST_DEGREE = 5400

_STATIC, _RATES, _PERIODIC = (
    ("gfc", "grcof2", "grcoef"),
    ("trnd", "dot", "grdota"),
    ("acos", "asin"),
)
_MEANINGS = {
    **dict.fromkeys(_STATIC, "coefficients"),
    "gfct": "coefficients at a reference epoch",
    **dict.fromkeys(_RATES, "rates a year, applied from their epoch to `field_epoch`"),
    **dict.fromkeys(_PERIODIC, "periodic terms, taken at `field_epoch`"),
}
_DATE = re.compile(r"\d{8}(\.\d*)?")
_AGAIN = "Download the file again."

_Key = tuple[int, int]


class _Row(NamedTuple):
    line: int
    kind: str
    key: _Key  # degree and order
    values: list[float]  # C, S and their sigmas
    years: list[float]  # none, a reference epoch, or the interval in which the row holds
    period: float


def read_coefficients(
    path: Path,
    text: str,
    first_line: int,
    limits: tuple[int | None, int | None],
    epoch: date | None,
    notes: list[str],
) -> Floats:
    """(4, degree, order): C, S and their sigmas, at ``epoch``.

    ``limits`` are the highest degree that is wanted, and the highest order that the file has.
    """
    rows = _rows(path, text, first_line, limits[0], notes)
    changing = any(row.kind not in _STATIC for row in rows)
    if changing and epoch is None:
        problem = "its coefficients change with time"
        raise InputError(path, None, problem, "Set `field_epoch` to a date.")
    if epoch and not changing:
        note(notes, path, "its coefficients do not change with time, so `field_epoch` is not used")
    values = _at_epoch(path, rows, _year(f"{epoch:%Y%m%d}") if epoch else 0.0)
    has_intervals = any(len(row.years) == 2 for row in rows)
    cure = "Choose a `field_epoch` that the model covers." if has_intervals else _AGAIN
    degree = max([2, *(row.key[0] for row in rows)])
    # Degrees 0 and 1 may be left out.
    for n in range(2, degree + 1):
        for m in range(min(n, n if limits[1] is None else limits[1]) + 1):
            if (n, m) not in values:
                problem = f"it has no coefficient of degree {n} and order {m}"
                raise InputError(path, None, problem, cure)
    both = np.zeros((4, degree + 1, degree + 1))
    both[0, 0, 0] = 1.0
    both[(slice(None), *np.transpose(list(values)))] = np.transpose(list(values.values()))
    return both


def _rows(
    path: Path, text: str, first_line: int, degree: int | None, notes: list[str]
) -> list[_Row]:
    account, rows, kinds, lines = account_of(notes, path), [], {}, text.split("\n")
    is_cut_off = False
    for number, line in enumerate(lines, first_line):
        if not (words := line.split()) or words[0].startswith(("#", "CMMNT")):
            continue
        kind = words[0].lower()
        if kind not in _MEANINGS and len(words) > 4:
            problem = f"rows of the type '{words[0][:20]}' are not read"
            raise InputError(path, f"line {number}", problem, f"Use {', '.join(_MEANINGS)}.")
        try:
            key = int(words[1]), int(words[2])
            if kind not in _MEANINGS or not 0 <= key[1] <= key[0] <= HIGHEST_DEGREE:
                raise ValueError(line)
            if degree is not None and key[0] > degree:
                is_cut_off = True
                continue
            rows.append(_row(number, kind, key, words[3:]))
        except (ValueError, IndexError, OverflowError):
            problem = f"'{line.strip()[:60]}' is no whole row of coefficients"
            raise InputError(path, f"line {number}", problem, _AGAIN) from None
        kinds[words[0]] = _MEANINGS[kind]
    for word, meaning in kinds.items():
        account.use(word, meaning)
    if any(any(row.values[2:]) for row in rows):
        account.leave("sigma C and sigma S")
    if is_cut_off:
        account.leave(f"degrees above {degree}")
    ends_in_a_row = len(rows) > 1 and rows[-1].line == first_line + len(lines) - 1
    if ends_in_a_row and len(lines[-1]) < len(lines[-2].rstrip()):
        caution(notes, path, "its last line is short and has no ending; check that it is whole")
    return rows


def _row(line: int, kind: str, key: _Key, words: list[str]) -> _Row:
    """The sigmas may be lacking, or be given twice, so dates are told by their form."""
    period = fortran_number(words.pop()) if kind in _PERIODIC else 1.0
    if words[-1].isalpha() and kind.startswith("gr"):  # what was adjusted, as in yynn
        words.pop()
    dates = [word for word in words[2:] if _DATE.fullmatch(word)]
    numbers = [fortran_number(word) for word in words[: len(words) - len(dates)][:4]]
    values = [numbers[0], numbers[1], *(numbers[2:] if len(numbers) == 4 else [0.0, 0.0])]
    if period <= 0 or max(map(abs, values[:2])) > 1.1 or (kind == "gfct" and not dates):
        raise ValueError(words)
    years = [] if kind in _STATIC else [_year(word) for word in dates]
    return _Row(line, kind, key, values, years, period)


def _at_epoch(path: Path, rows: list[_Row], year: float) -> dict[_Key, list[float]]:
    """A term counts from its own epoch, or else from that of its coefficient."""
    rows = [row for row in rows if len(row.years) < 2 or row.years[0] <= year < row.years[1]]
    constants, seen = dict[_Key, _Row](), set[tuple[str, _Key, float]]()
    for row in rows:
        is_constant = row.kind in (*_STATIC, "gfct")
        if (term := ("" if is_constant else row.kind, row.key, row.period)) in seen:
            problem = f"degree {row.key[0]} and order {row.key[1]} have a second {row.kind} row"
            raise InputError(path, f"line {row.line}", problem, "Give one model in a file.")
        seen.add(term)
        if is_constant:
            constants[row.key] = row
    values = {key: list(row.values) for key, row in constants.items()}
    for row in (row for row in rows if row.kind in _RATES + _PERIODIC):
        if row.key not in constants or not (start := row.years or constants[row.key].years):
            problem = f"this {row.kind} row has no coefficient with a reference epoch"
            raise InputError(path, f"line {row.line}", problem, "Add its gfct row.")
        years = year - start[0]
        angle = 2 * math.pi * years / row.period
        factor = {"acos": math.cos(angle), "asin": math.sin(angle)}.get(row.kind, years)
        for part in (0, 1):
            values[row.key][part] += row.values[part] * factor
    return values


def _year(stamp: str) -> float:
    """From yyyymmdd or yyyymmdd.hhmm. Some files write the last minute as 60."""
    year, month, day = int(stamp[:4]), int(stamp[4:6]), int(stamp[6:8])
    clock = stamp[9:13].ljust(4, "0")
    days = (date(year, month, 1) - date(year, 1, 1)).days + day - 1
    return year + (days + int(clock[:2]) / 24 + int(clock[2:]) / 1440) / (
        365 + calendar.isleap(year)
    )
