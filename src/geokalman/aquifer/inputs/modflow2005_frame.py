"""The frame of a MODFLOW-2000, -2005 or -NWT model, from DIS, BAS6 and the flow package's head."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from geokalman.aquifer.flow.aquifer import Period
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.flow.mesh import Mesh
from geokalman.aquifer.inputs import georeference
from geokalman.aquifer.inputs.fortran_arrays import control_record, fortran_number, read_array
from geokalman.aquifer.inputs.imported import LENGTH_UNITS, TIME_UNITS, Units
from geokalman.aquifer.inputs.modflow_files import Entry, find, text_of
from geokalman.aquifer.inputs.modflow_frame import Frame, checked_periods, file_of
from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError

_OTHER_PROGRAMS = {
    **dict.fromkeys(["DISU", "SMS", "CLN"], "MODFLOW-USG"),
    **dict.fromkeys(["BAS", "BCF"], "MODFLOW-96"),
}


class _Package:
    """Reads on from line to line and from array to array, as MODFLOW does."""

    def __init__(self, entry: Entry, data: "_DataFiles") -> None:
        self._entry, self._data = entry, data
        self._file = io.StringIO(text_of(entry.path), newline=None)

    def line(self) -> str:
        while (line := self._file.readline()).startswith("#"):
            pass
        if not line:
            raise ValueError("the file ends too soon")
        return line

    def words(self) -> list[str]:
        return self.line().upper().replace(",", " ").split()

    def values(self, count: int) -> Floats:
        return read_array((count,), self._file, float, "(FREE)")

    def array(self, shape: tuple[int, ...], dtype: type = float) -> Floats:
        record = control_record(self.line(), self._entry.unit, dtype)
        if record["type"] == "constant":
            return np.full(shape, float(record["cnstnt"]))
        is_binary = "BINARY" in record["fmtin"].upper()
        if record["type"] == "internal" or record["nunit"] == self._entry.unit:
            file: io.StringIO | io.BytesIO = self._file
        else:
            file = self._data.opened(record["fname"] or record["nunit"], is_binary)
        if isinstance(file, io.BytesIO):
            return _binary(file, shape, dtype) * record["cnstnt"]
        return read_array(shape, file, float, record["fmtin"]) * record["cnstnt"]

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, IndexError, OSError) as error:
            line = self._file.getvalue().count("\n", 0, self._file.tell())
            cure = "Check that MODFLOW itself runs this model, and that its files are whole."
            problem = f"{what} cannot be read ({error})"
            raise InputError(self._entry.path, f"line {line}", problem, cure) from None


class _DataFiles:
    """A file that is known by its unit stays open, so that its arrays follow each other."""

    def __init__(self, folder: Path, entries: list[Entry]) -> None:
        self._folder, self._paths = folder, {entry.unit: entry.path for entry in entries}
        self._open: dict[int, io.StringIO | io.BytesIO] = {}

    def opened(self, name: str | int, is_binary: bool) -> io.StringIO | io.BytesIO:
        if isinstance(name, str):
            return _loaded(find(self._folder, name), is_binary)
        if name not in self._paths:
            raise ValueError(f"the name file gives unit {name} no file that exists")
        if name not in self._open:
            self._open[name] = _loaded(self._paths[name], is_binary)
        return self._open[name]


def _loaded(path: Path, is_binary: bool) -> io.StringIO | io.BytesIO:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return io.BytesIO(path.read_bytes()) if is_binary else io.StringIO(text_of(path), newline=None)


def _binary(file: io.BytesIO, shape: tuple[int, ...], dtype: type) -> Floats:
    """Reals have the header of a head file, which tells their precision. Integers have an empty
    record, which a stream does not show."""
    count = int(np.prod(shape))
    if dtype is int:
        return np.frombuffer(file.read(4 * count), "<i4").reshape(shape).astype(float)
    header = file.read(44)
    is_single = (np.frombuffer(header, "<i4")[8:10].prod() == count) or all(
        32 <= byte < 127 for byte in header[16:32]
    )
    file.read(0 if is_single else 8)
    form = np.dtype("<f4" if is_single else "<f8")
    return np.frombuffer(file.read(form.itemsize * count), form).reshape(shape).astype(float)


def read(top: Path, entries: list[Entry], units: Units, notes: list[str]) -> Frame:
    for entry in (entry for entry in entries if entry.kind in _OTHER_PROGRAMS):
        problem = f"a model of {_OTHER_PROGRAMS[entry.kind]} is not supported"
        raise InputError(top, f"line {entry.line}", problem, "Convert it to MODFLOW 6 or 2005.")
    data, dis_file = _DataFiles(top.parent, entries), file_of(entries, top, "DIS")

    def package(*kinds: str) -> _Package:
        path = file_of(entries, top, *kinds)
        return _Package(next(entry for entry in entries if entry.path == path), data)

    dis, bas = package("DIS"), package("BAS6")
    with dis.reading("the grid"):
        layers, rows, columns, count, time, length = map(int, dis.words()[:6])
        if min(layers, rows, columns, count) < 1:
            raise ValueError("a dimension is below 1")
        own_units = TIME_UNITS[time * (0 < time < 6)], LENGTH_UNITS[length * (0 < length < 4)]
        has_bed = dis.values(layers) != 0
        has_bed[-1] = False
        widths, heights = dis.array((columns,)), dis.array((rows,))
        levels = np.array([dis.array((rows, columns)) for _ in range(1 + layers + has_bed.sum())])
    found = [georeference.from_modelmuse(dis_file), *georeference.references(top, notes)]
    units = units.of_model(*own_units, top, notes, georeference.described_units(found))
    with dis.reading("the stress periods"):
        periods = [_period(dis.words(), units.days) for _ in range(count)]
    with bas.reading("IBOUND, HNOFLO or STRT"):
        is_free, ibound, no_flow, start = _basic(bas, (layers, rows, columns))
    kinds = [entry.kind for entry in entries]
    with (flow := package("UPW", "LPF", "BCF6", "HUF2")).reading("HDRY"):
        dry, dries = _drying(flow, kinds, is_free, layers)
    metres, tops = units.metres, np.arange(layers) + np.cumsum(has_bed) - has_bed
    grid = Grid(widths * metres, heights * metres, (ibound != 0).any(axis=0))
    grid, units = georeference.located(grid, units, found, notes)
    mesh = Mesh.of_layers(grid, ibound != 0, levels[tops] * metres, levels[tops + 1] * metres)
    return Frame(
        mesh,
        checked_periods(dis_file, periods),
        units,
        georeference.start_date(found, notes),
        start=start.reshape(mesh.active.shape) * metres,
        dries=dries.repeat(rows * columns).reshape(mesh.active.shape),
        fixed=ibound.reshape(mesh.active.shape) < 0,
        no_head_values=tuple(code for code in (no_flow, dry) if code != 0),
        ibound=ibound,
        no_flow=no_flow,
    )


def _period(words: list[str], days: float) -> Period:
    length, steps, multiplier, state = words[:4]
    return Period(
        fortran_number(length) * days, int(steps), fortran_number(multiplier), state == "SS"
    )


def _basic(bas: _Package, shape: tuple[int, int, int]) -> tuple[bool, Floats, float, Floats]:
    options = bas.words()
    # A cross section gives its layers as the rows of one array.
    parts, each = (1, shape[::2]) if "XSECTION" in options else (shape[0], shape[1:])
    ibound = np.reshape([bas.array(each, int) for _ in range(parts)], shape)
    no_flow = bas.values(1)[0] if "FREE" in options else _field(bas.line(), 0)
    start = np.reshape([bas.array(each) for _ in range(parts)], shape)
    return "FREE" in options, ibound, float(no_flow), start


def _drying(flow: _Package, kinds: list[str], is_free: bool, layers: int) -> tuple[float, Flags]:
    """HDRY, and the layers whose heads may sink below their bottom in place of it."""
    line = flow.line()
    if "BCF6" in kinds and not is_free:
        dry = _field(line, 1)
    else:
        dry = fortran_number(line.replace(",", " ").split()[1])
    return dry, flow.values(layers) > 0 if "UPW" in kinds else np.zeros(layers, bool)


def _field(line: str, index: int) -> float:
    return fortran_number("".join(line[10 * index :][:10].partition(",")[0].split()) or "0")
