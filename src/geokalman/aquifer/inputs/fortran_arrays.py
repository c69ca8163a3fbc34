"""Read a text array as MODFLOW-2005 does, in place of flopy's reader.

flopy runs rows together, skips blank fields, misses implied decimals and multiplies integers by a
multiplier of 0, all without a word.
"""

import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, TextIO
from unittest.mock import patch

import numpy as np

_WORD = re.compile(r"""'[^']*'|"[^"]*"|\((?:[^()]|\([^()]*\))*\)|[^\s,]+""")
_DESCRIPTOR = re.compile(
    r"(?P<scale>-?\d+)P|(?P<skip>\d*)X"
    r"|(?P<count>\d*)(?P<letter>ES|EN|[FEGDI])(?P<width>\d+)(?:\.(?P<decimals>\d+))?(?:E\d)?"
)


class _Field(NamedTuple):
    start: int
    end: int
    decimals: int  # implied, where a number has no point
    scale: int  # the power of ten that divides a number without an exponent


def as_modflow_reads() -> AbstractContextManager[object]:
    return patch.multiple(
        "flopy.utils.Util2d",
        load_txt=staticmethod(read_array),
        parse_control_record=staticmethod(control_record),
    )


def control_record(
    line: str, current_unit: int | None = None, dtype: Any = float, **_: Any
) -> dict[str, Any]:
    """The line before an array, in the form that flopy expects."""
    words = [word.strip("'\"") for word in _WORD.findall(line)]
    if not words:
        raise ValueError("an array is missing")
    kind, unit, name = words[0].lower(), None, None
    if kind in ("constant", "internal"):
        constant, form = (*words, "", "")[1:3]
    elif kind in ("external", "open/close"):
        constant, form = (*words, "", "")[2:4]
        unit, name = (abs(int(words[1])), None) if kind == "external" else (None, words[1])
    else:
        place, constant = int(line[:10].strip() or 0), line[10:20]
        unit, form = abs(place), "(BINARY)" if place < 0 else line[20:40].strip()
        kind = "constant" if not place else "internal" if place == current_unit else "external"
    value = fortran_number("".join(constant.split()) or "0")
    if kind != "constant" and not value:
        value = 1.0  # a multiplier of 0 is none
    constant_of_type = int(value) if np.issubdtype(dtype, np.integer) else value
    return {
        "type": kind,
        "cnstnt": constant_of_type,
        "nunit": unit,
        "iprn": -1,
        "fmtin": form,
        "fname": name,
    }


def read_array(shape: tuple[int, ...], file_in: Any, dtype: Any, fmtin: str) -> np.ndarray:
    """Each row starts on a new line, and what follows its last value is ignored."""
    if not hasattr(file_in, "readline"):
        with Path(file_in).open(errors="replace") as file:
            return read_array(shape, file, dtype, fmtin)
    fields = None if "FREE" in fmtin.upper() else _fields(fmtin)
    rows = [
        _fixed_row(file_in, shape[-1], fields) if fields else _free_row(file_in, shape[-1])
        for _ in range(int(np.prod(shape[:-1])))
    ]
    return np.array(rows).astype(dtype).reshape(shape)


def _fields(form: str) -> list[_Field]:
    """Those of one line, from a format such as (1X,1P10E12.4) or (10(1X,F8.2))."""
    text = "".join(form.upper().split()).removeprefix("(").rpartition(")")[0] or form
    group = re.search(r"(\d*)\(([^()]*)\)", text)
    # Further lines would begin at the group, and so differ from the first.
    is_plain = not group or re.fullmatch(r"(-?\d+P,?)?", text[: group.start()])
    if group:
        text = text.replace(group[0], f"{group[2]}," * int(group[1] or 1))
    fields, place, scale = [], 0, 0
    for part in _DESCRIPTOR.finditer(text):
        if part["scale"]:
            scale = int(part["scale"])
        elif not part["letter"]:
            place += int(part["skip"] or 1)
        else:
            is_real, width = part["letter"] != "I", int(part["width"])
            for _ in range(int(part["count"] or 1)):
                decimals = int(part["decimals"] or 0) * is_real
                fields.append(_Field(place, place := place + width, decimals, scale * is_real))
    if not fields or not is_plain or _DESCRIPTOR.sub("", text).strip(","):
        raise ValueError(f"the array format {form} is not supported")
    return fields


def _next_line(file: TextIO) -> str:
    if not (line := file.readline()):
        raise ValueError("an array ends too soon")
    return line


def _free_row(file: TextIO, count: int) -> list[float]:
    values: list[float] = []
    while len(values) < count:
        for word in _next_line(file).replace(",", " ").split():
            if len(values) < count:
                times, _, value = word.rpartition("*")
                values += [fortran_number(value)] * min(int(times or 1), count)
    return values[:count]


def _fixed_row(file: TextIO, count: int, fields: list[_Field]) -> list[float]:
    values: list[float] = []
    while len(values) < count:
        line = _next_line(file)
        for start, end, decimals, scale in fields[: count - len(values)]:
            # A comma ends a field early, and the next one begins after it.
            if (comma := line.find(",", start, end)) >= 0:
                line = line[:comma].ljust(end) + line[comma + 1 :]
            text = "".join(line[start:end].split()) or "0"
            power = decimals * ("." not in text)
            power += scale if scale and not re.search(r"(?i).[ed+-]", text) else 0
            values.append(fortran_number(text) / 10**power)
    return values


def fortran_number(text: str) -> float:
    """Fortran also writes 1.5D-3 and 1.5-3."""
    try:
        return float(text)
    except ValueError:
        return float(re.sub(r"(?i)(?<=[\d.])(d|(?=[+-]\d))", "e", text, count=1))
