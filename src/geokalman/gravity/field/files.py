"""Read ICGEM .gfc and GRACE GSM files, and write .gfc."""

import calendar
import re
from datetime import date
from pathlib import Path

import numpy as np
from scipy.special import gammaln

from geokalman.errors import InputError
from geokalman.gravity.field.field import GravityField
from geokalman.io.archives import read_unzipped
from geokalman.io.atomic import write_text
from geokalman.io.text import decode

_STATIC, _CHANGING = ("gfc", "grcof2"), ("gfct", "trnd", "dot", "acos", "asin")
_HIGHEST_DEGREE = 5400
_AGAIN = "Download the file again."

_Key = tuple[int, int]


def read_field(
    path: Path, degree: int | None = None, epoch: date | None = None, notes: list[str] | None = None
) -> GravityField:
    """Up to ``degree``, or as far as the file goes. Terms that change need an ``epoch``."""
    path, notes = Path(path), [] if notes is None else notes
    text = decode(path, read_unzipped(path), "latin-1", [])
    if not (end := re.search(r"(?im)^\s*(end_of_head|# End of YAML header).*\n|^(?=GRCOF2)", text)):
        raise InputError(
            path,
            None,
            "it has no end_of_head, and is no GSM file",
            "Give a model in ICGEM's .gfc format.",
        )
    head = re.split(r"(?m)^begin_of_head", text[: end.end()])[-1]
    gm, radius = _constants(path, head)
    if not text.endswith("\n"):
        notes.append(f"{path.name}: its last line has no ending; check that the file is whole.")
    values, starts = dict[_Key, np.ndarray](), dict[_Key, float]()
    year, has_intervals = (
        _year(f"{epoch:%Y%m%d}") if epoch else None,
        "icgem2" in _word(head, "format"),
    )
    for number, line in enumerate(
        text[end.end() :].split("\n"), text.count("\n", 0, end.end()) + 1
    ):
        if not (words := line.lower().split()) or words[0].startswith("#"):
            continue
        try:
            key = int(words[1]), int(words[2])
            if words[0] not in _STATIC + _CHANGING or not 0 <= key[1] <= key[0] <= _HIGHEST_DEGREE:
                raise ValueError
            if degree is None or key[0] <= degree:
                _add_row(words, key, values, starts, year, has_intervals)
        except (ValueError, IndexError, KeyError, ZeroDivisionError):
            raise InputError(
                path,
                f"line {number}",
                f"'{line.strip()[:60]}' is no new, whole row of coefficients",
                _AGAIN,
            ) from None
    if starts and year is None:
        raise InputError(
            path, None, "its coefficients change with time", "Set `field_epoch` to a date."
        )
    both = _as_arrays(
        path, values, "Choose a `field_epoch` that the model covers." if starts else _AGAIN
    )
    stated, found = _word(head, "max_degree"), both.shape[1] - 1
    if stated.isdigit() and found < min(int(stated), _HIGHEST_DEGREE if degree is None else degree):
        notes.append(f"{path.name}: the header says degree {stated}, but the rows end at {found}.")
    if _word(head, "norm") == "unnormalized":
        n, m = np.indices(both.shape[1:])
        both *= np.exp(0.5 * (gammaln(n + m + 1) - gammaln(np.maximum(n - m, 0) + 1))) / np.sqrt(
            (2 - (m == 0)) * (2 * n + 1)
        )
    tides = _word(head, "tide_system") or ("zero_tide" if "inclusive" in head else "unknown")
    return GravityField(
        both[:2], gm, radius, _word(head, "modelname") or path.name, tides, both[2:]
    )


def _word(head: str, key: str) -> str:
    return (re.findall(rf"(?im)^\s*{key}[ \t]+(\S+)", head) or [""])[-1]


def _number(word: str) -> float:
    if not np.isfinite(value := float(word.lower().replace("d", "e"))):
        raise ValueError
    return value


def _constants(path: Path, head: str) -> tuple[float, float]:
    in_yaml = [
        re.findall(rf"(?s){key}\s*:.*?value\s*:\s*(\S+)", head)
        for key in ("earth_gravity_param", "mean_equator_radius")
    ]
    words = [_word(head, r"\w*gravity_constant"), _word(head, "radius")]
    try:
        gm, radius = map(
            _number,
            [own[0] for own in in_yaml]
            if all(in_yaml)
            else (re.findall(r"(?m)^EARTH +(\S+) +(\S+)", head) or [words])[0],
        )
    except ValueError:
        gm = radius = 0.0
    if not (3.9e14 < gm < 4.1e14 and 6.3e6 < radius < 6.5e6):
        raise InputError(
            path,
            "the header",
            "it lacks the Earth's earth_gravity_constant or radius",
            "Give both, in SI units.",
        )
    return gm, radius


def _year(stamp: str) -> float:
    """From yyyymmdd or yyyymmdd.hhmm. Some files write the last minute as 60."""
    year, month, day, clock = (
        int(stamp[:4]),
        int(stamp[4:6]),
        int(stamp[6:8]),
        stamp[9:13].ljust(4, "0"),
    )
    days = (
        (date(year, month, 1) - date(year, 1, 1)).days
        + day
        - 1
        + int(clock[:2]) / 24
        + int(clock[2:]) / 1440
    )
    return year + days / (365 + calendar.isleap(year))


def _add_row(
    words: list[str],
    key: _Key,
    values: dict[_Key, np.ndarray],
    starts: dict[_Key, float],
    year: float | None,
    has_intervals: bool,
) -> None:
    kind, is_periodic = words[0], words[0] in ("acos", "asin")
    extras = (
        0
        if kind in _STATIC
        else 2 + is_periodic
        if has_intervals
        else int(is_periodic or kind == "gfct")
    )
    numbers, last = (
        [_number(word) for word in words[3 : len(words) - extras][:4]],
        words[len(words) - extras :],
    )
    row = np.array([numbers[0], numbers[1], *(numbers[2:] if len(numbers) == 4 else [0.0, 0.0])])
    if kind in _CHANGING and (has_intervals or kind == "gfct"):
        starts[key] = _year(last[0])
    if kind in _CHANGING and (
        year is None or (has_intervals and not starts[key] <= year < _year(last[1]))
    ):
        return
    if kind in (*_STATIC, "gfct"):
        if key in values:
            raise ValueError
        values[key] = row
        return
    years = (year or 0.0) - starts[key]
    angle = 2 * np.pi * years / _number(last[-1]) if is_periodic else 0.0
    values[key][:2] += row[:2] * {"acos": np.cos(angle), "asin": np.sin(angle)}.get(kind, years)


def _as_arrays(path: Path, values: dict[_Key, np.ndarray], cure: str) -> np.ndarray:
    """(4, degree, order): C, S and their sigmas. Degrees 0 and 1 may be left out."""
    degree = max([2, *(n for n, _ in values)])
    if lacking := next(
        ((n, m) for n in range(2, degree + 1) for m in range(n + 1) if (n, m) not in values), None
    ):
        raise InputError(
            path, None, f"it has no coefficient of degree {lacking[0]} and order {lacking[1]}", cure
        )
    both = np.zeros((4, degree + 1, degree + 1))
    both[0, 0, 0] = 1.0
    both[(slice(None), *np.transpose(list(values)))] = np.transpose(list(values.values()))
    return both


def write_field(path: str | Path, field: GravityField, remark: str = "") -> None:
    header = {
        "product_type": "gravity_field",
        "modelname": re.sub(r"[^\w.-]+", "_", field.name, flags=re.ASCII),
        "earth_gravity_constant": f"{field.gm:.12e}",
        "radius": f"{field.radius:.12e}",
        "max_degree": field.degree,
        "errors": "no" if field.sigmas is None else "formal",
        "norm": "fully_normalized",
        "tide_system": field.tide_system,
    }
    columns = (
        field.coefficients
        if field.sigmas is None
        else np.concatenate([field.coefficients, field.sigmas])
    )
    rows = (
        f"gfc {n:4} {m:4} " + " ".join(f"{value: .16e}" for value in columns[:, n, m])
        for n, m in zip(*np.tril_indices(field.degree + 1), strict=True)
    )
    write_text(
        Path(path),
        "\n".join(
            [
                remark,
                "begin_of_head",
                *(f"{key:24}{value}" for key, value in header.items()),
                "end_of_head",
                *rows,
                "",
            ]
        ),
    )
