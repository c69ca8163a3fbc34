"""What the readers of orbits and ranging share: their result, quantities, text and records."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, counted
from geokalman.io.account import note
from geokalman.io.archives import ZIP, foreign_format, unpacked
from geokalman.io.quantities import Field, Quantity, Statement, stated
from geokalman.io.text import decode

EARTH_FIXED, INERTIAL = "Earth-fixed", "inertial"
FORMAT = "the format"
READ_IN_PRODUCTS = ("missing_values", "sheet", "encoding")  # of the keys for tables

POSITION = Quantity("position", "m", (-5e7, 5e7))
VELOCITY = Quantity("velocity", "m/s", (-12e3, 12e3))
RANGE = Quantity("range", "m")  # with any bias
RANGE_RATE = Quantity("range-rate", "m/s", (-900, 900), tolerated=0.05)  # spikes are screened

_FRAMES = {
    r"(?i)IT[R0-9]|IG[SB]|IER|SLR|WGS|ECE?F|CTS|TRF|PZ|GTRF|E$|Earth.fixed": EARTH_FIXED,
    r"(?i)[IG]?CR[FS]|J2|EME|ECI|CIS|I$|inertial": INERTIAL,
}


@dataclass(frozen=True)
class Track:
    """One file's states or range-rates, with what it says of them; "" where it says nothing."""

    path: Path
    times: Floats  # seconds of GPS time
    values: Floats
    scale: str = "GPS"  # in which its times were written
    frame: str = ""
    satellite: str = ""


@dataclass(frozen=True)
class Product:
    """A file in a format of its own, which is no table."""

    path: Path
    text: str
    notes: list[str]
    missing_values: Sequence[str] | None = None

    def measured(
        self,
        heading: str,
        values: Floats,
        quantity: Quantity,
        lines: Sequence[int] | pd.Index,
        given: Statement | None = None,
    ) -> Floats:
        """Of (record) or (record, axis); in the quantity's own unit unless another is given."""
        width = int(np.prod(values.shape[1:]))
        field = Field(
            self.path,
            heading,
            self.notes,
            lambda index: f"line {lines[index // width]}",
            self.missing_values,
        )
        return field.measured(values, quantity, given or stated(quantity.unit, FORMAT))

    def note_count(self, found: int, announced: int | None) -> None:
        """Producers' own counts are often wrong, and what is lacking is only a gap."""
        if not found:
            note(self.notes, self.path, "it has no records, and is taken as a gap")
        if announced is not None and announced != found:
            remark = f"it has {counted(found, 'record')}, but its header says {announced:,}"
            note(self.notes, self.path, remark)


def texts_of(path: Path, member: str | None = None) -> list[str]:
    """Of a file, or of the files in an archive. What is no text is left to the table reader."""
    members = unpacked(path)
    named = [data for name, data in members.items() if member in (name, PurePosixPath(name).name)]
    texts = []
    for data in named or members.values():
        if re.search(rb"0=BINARY 1=ASCII *: *0", data[:5000]):
            cure = "Convert it with JPL's Bin2AsciiLevel1."
            raise InputError(path, None, "this is a binary Level-1B file", cure)
        if b"\0" in data[:40] and b"groops" in data[:40]:
            cure = "Convert it to .txt with GROOPS's FileConvert."
            raise InputError(path, None, "this is a binary GROOPS file", cure)
        is_binary_companion = len(members) > 1 and b"\0" in data
        if not (foreign_format(data) or data.startswith(ZIP) or is_binary_companion):
            texts.append(decode(path, data, "latin-1", []).replace("\xa0", " "))
    return texts


def frame_named(path: Path, name: str) -> str:
    """Nothing for a name that is not known: the orbit's dynamics then decide alone."""
    if re.match(r"(?i)TOD|MOD|TEME|[BM]1?950?", name):
        problem = f"its frame is {name}, which is not read"
        raise InputError(path, None, problem, "Give the orbit in the ITRF or the ICRF.")
    return next((frame for start, frame in _FRAMES.items() if re.match(start, name)), "")


def records(
    path: Path, body: str, first_line: int, names: Sequence[str], texts: Sequence[str] = ()
) -> pd.DataFrame:
    """Rows of numbers and ``texts`` between spaces, by their line in the file."""
    lines = {
        number: line
        for number, line in enumerate(body.split("\n"), first_line)
        if line.strip() and not line.lstrip().startswith("#")
    }
    types = {place: str if name in texts else float for place, name in enumerate(names)}
    if not lines:
        return pd.DataFrame(columns=list(types)).astype(types).set_axis(list(names), axis=1)
    try:
        text = io.StringIO("\n".join(lines.values()))
        rows = pd.read_csv(text, sep=r"\s+", header=None, dtype=types, quoting=3)
        if rows.isna().any(axis=None) or np.isinf(rows.select_dtypes(float)).any(axis=None):
            raise ValueError(path)
        return rows.set_axis(list(names), axis=1).set_axis(list(lines))
    except ValueError:
        broken = (f"line {at}" for at, line in lines.items() if not _is_whole(line, names, texts))
        problem = f"a record of {len(names)} values is expected"
        cure = "Check that this is the right product, and download it again."
        raise InputError(path, next(broken, None), problem, cure) from None


def _is_whole(line: str, names: Sequence[str], texts: Sequence[str]) -> bool:
    if len(words := line.split()) != len(names):
        return False
    numbers = [word for name, word in zip(names, words, strict=True) if name not in texts]
    return bool(np.isfinite(pd.to_numeric(numbers, errors="coerce")).all())


def by_time(path: Path, times: Floats, values: Floats) -> pd.DataFrame:
    """Sorted, by times to the millisecond, each once."""
    frame = pd.DataFrame(values).assign(time=times.round(3)).drop_duplicates().set_index("time")
    if (twice := frame.index.duplicated()).any():
        place, problem = (
            f"second {frame.index[twice][0]:.3f}",
            "this time has two different records",
        )
        raise InputError(path, place, problem, "Keep one, and give each satellite its own file.")
    return frame.sort_index()
