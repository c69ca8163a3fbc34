"""GRACE and GRACE-FO Level-1B files in ASCII, releases 00 to 04, and GEORB's orbits."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, counted
from geokalman.gravity.orbits.frames import TT_MINUS_GPS
from geokalman.io.archives import read_unzipped
from geokalman.io.text import decode

_END = re.compile(rb"(?m)^(END OF HEADER|# End of YAML header|end_of_header).*\n")
_COLUMNS = 16
_MJD_2000 = 51_544.5
_FILTER_S = 36.0  # half the window of the ranging's low-pass filter


def split(path: Path) -> tuple[str, str] | None:
    """The header and the records; or None for a file of another format."""
    data = read_unzipped(path)
    if re.search(rb"0=BINARY 1=ASCII *: *0", data[:5000]):
        raise InputError(
            path, None, "this is a binary Level-1B file", "Convert it with JPL's Bin2AsciiLevel1."
        )
    data = (
        decode(path, data, "latin-1", []).encode() if not data.startswith(b"PK\x03\x04") else data
    )
    return (
        (data[: end.end()].decode(), data[end.end() :].decode())
        if (end := _END.search(data[:200_000]))
        else None
    )


def _records(
    path: Path, header: str, body: str, count: int, texts: tuple[int, ...]
) -> pd.DataFrame:
    types = {place: str if place in texts else float for place in range(count)}
    try:
        rows = pd.read_csv(
            io.StringIO(body),
            sep=r"\s+",
            header=None,
            dtype=types,
            quoting=3,
        )
        if (
            rows.shape[1] != count
            or rows.isna().any(axis=None)
            or np.isinf(rows.select_dtypes(float)).any(axis=None)
        ):
            raise ValueError
    except ValueError:
        lines = enumerate(body.split("\n"), header.count("\n") + 1)
        place = next(
            (
                f"line {number}"
                for number, line in lines
                if line.strip() and not _is_whole(line.split(), count, texts)
            ),
            None,
        )
        raise InputError(
            path,
            place,
            f"a record of {count} values is expected",
            "Check that this is the right product, and download it again.",
        ) from None
    stated = re.search(r"(?:NUMBER OF DATA RECORDS|num_records)\s*:\s*(\d+)", header)
    if stated and int(stated[1]) != len(rows):
        raise InputError(
            path,
            None,
            f"it has {counted(len(rows), 'record')}, but its header says {stated[1]}",
            "Download it again, or correct the header.",
        )
    return rows


def _is_whole(words: list[str], count: int, texts: tuple[int, ...]) -> bool:
    numbers = pd.to_numeric(
        [word for place, word in enumerate(words) if place not in texts], errors="coerce"
    )
    return len(words) == count and bool(np.isfinite(numbers).all())


def orbit(path: Path, header: str, body: str) -> tuple[Floats, Floats]:
    """Seconds of GPS time, and states."""
    if header.startswith("GEORB"):
        values = _records(path, header, body, 8, ()).to_numpy()
        return (values[:, 0] - _MJD_2000) * 86400 + values[:, 1] - TT_MINUS_GPS, values[:, 2:]
    rows = _records(path, header, body, _COLUMNS, (1, 2, 15))
    if rows[1].nunique() > 1 or rows[2].nunique() > 1:
        raise InputError(
            path,
            None,
            "it mixes satellites or frames, or is no orbit",
            "Give each its own GNV1B or GNI1B file.",
        )
    return rows[0].to_numpy(), rows[[3, 4, 5, 9, 10, 11]].to_numpy()


def ranging(path: Path, header: str, body: str, notes: list[str]) -> tuple[Floats, Floats]:
    """Seconds, and (range, range-rate) with the light-time and antenna corrections.

    The ionosphere's is already applied. Of the flags, only a phase break spoils a record.
    """
    rows = _records(path, header, body, _COLUMNS, (15,))
    times, values = (
        rows[0].to_numpy(),
        rows[[1, 2]].to_numpy() + rows[[5, 6]].to_numpy() + rows[[8, 9]].to_numpy(),
    )
    for moment in (breaks := times[rows[15].str.endswith("1")]):
        values[np.abs(times - moment) < _FILTER_S] = np.nan
    notes += [
        f"{path.name}: {counted(len(breaks), 'phase break')}; {_FILTER_S:g} s either side "
        "are left out."
    ] * bool(len(breaks))
    return times, values
