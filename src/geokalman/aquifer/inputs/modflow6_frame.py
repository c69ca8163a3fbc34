"""The frame of a MODFLOW 6 simulation's flow model, on DIS, DISV or DISU."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from geokalman.aquifer.flow.aquifer import Period
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.flow.mesh import Mesh
from geokalman.aquifer.inputs import georeference
from geokalman.aquifer.inputs.georeference import Reference
from geokalman.aquifer.inputs.imported import Units
from geokalman.aquifer.inputs.modflow6_blocks import BlockFile
from geokalman.aquifer.inputs.modflow_files import Entry
from geokalman.aquifer.inputs.modflow_frame import Frame, checked_periods, file_of
from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, listing
from geokalman.io.account import caution

_REFERENCE_OPTIONS = {"XORIGIN": "xll", "YORIGIN": "yll", "ANGROT": "rotation", "CRS": "crs"}
_SHAPES = {"DIS6": ("NLAY", "NROW", "NCOL"), "DISV6": ("NLAY", "NCPL"), "DISU6": ("NODES",)}
_LANDMARKS = 30


def read(top: Path, entries: list[Entry], units: Units, notes: list[str]) -> Frame:
    def package(*kinds: str) -> BlockFile:
        return BlockFile(file_of(entries, top, *kinds), top.parent)

    _require_one_flow_model(top)
    kinds = [entry.kind for entry in entries]
    dis, tdis = package(*_SHAPES), package("TDIS6")
    found = references(top, dis, tdis, notes)
    units = units.of_model(
        tdis.keywords().get("TIME_UNITS", "").lower(),
        dis.keywords().get("LENGTH_UNITS", "").lower().replace("metres", "meters"),
        top,
        notes,
        georeference.described_units(found),
    )
    shape = tuple(map(dis.dimension, next(_SHAPES[kind] for kind in kinds if kind in _SHAPES)))
    read_mesh = _structured if len(shape) == 3 else _unstructured
    mesh, units = read_mesh(dis, shape, units, found, notes)
    count = tdis.dimension("NPER")
    steady = _steady(package("STO6"), count) if "STO6" in kinds else [True] * count
    periods = [
        Period(length * units.days, int(steps), multiplier, steady[index])
        for index, (length, steps, multiplier) in enumerate(tdis.table("PERIODDATA", count, 3))
    ]
    dries, fixed = np.zeros((2, *shape), bool)
    if "NEWTON" in package("GWF6").keywords():
        cell_types = (npf := package("NPF6")).array("ICELLTYPE", shape, 0)
        dries = cell_types > 0 if "THICKSTRT" in npf.keywords() else cell_types != 0
    for entry in (entry for entry in entries if entry.kind == "CHD6"):
        fixed |= _always_listed(BlockFile(entry.path, top.parent), shape)
    start = package("IC6").array("STRT", shape) * units.metres
    return Frame(
        mesh,
        checked_periods(tdis.path, periods),
        units,
        georeference.start_date(found, notes),
        start=start.reshape(mesh.active.shape),
        dries=dries.reshape(mesh.active.shape),
        fixed=fixed.reshape(mesh.active.shape),
        adaptive=_adaptive(tdis),
        is_placed=mesh.outlines is not None,
    )


def references(top: Path, dis: BlockFile, tdis: BlockFile, notes: list[str]) -> list[Reference]:
    """The model's own options go first."""
    options = dis.keywords()
    place = {key: options[name] for name, key in _REFERENCE_OPTIONS.items() if name in options}
    if place.keys() - {"crs"}:
        place = {"xll": "0", "yll": "0"} | place
    start = tdis.keywords().get("START_DATE_TIME")
    own = [Reference(dis.path, place), Reference(tdis.path, {"start_date": start} if start else {})]
    return [*own, *georeference.references(top, notes)]


def _require_one_flow_model(top: Path) -> None:
    models = BlockFile(top, top.parent).rows("MODELS")
    names = [row[:3][-1] for row in models if row[0].upper() == "GWF6"]
    if not names:
        cure = "Name the mfsim.nam of the simulation that has the GWF6 model."
        raise InputError(top, "block MODELS", "it lists no flow model", cure)
    if len(names) > 1:
        problem = f"a simulation of several flow models ({listing(names)}) is not supported"
        cure = "Keep the one that has the piezometers, with fixed heads in place of its exchanges."
        raise InputError(top, "block MODELS", problem, cure)


def _levels(dis: BlockFile, shape: tuple[int, ...], metres: float) -> tuple[Flags, Floats, Floats]:
    active = dis.array("IDOMAIN", shape, 1) > 0
    if len(shape) == 1:
        top, bottom = dis.array("TOP", shape), dis.array("BOT", shape)
    else:
        bottom = dis.array("BOTM", shape)
        top = np.concatenate([dis.array("TOP", (1, *shape[1:])), bottom[:-1]])
    return active, top * metres, bottom * metres


def _structured(
    dis: BlockFile, shape: tuple[int, ...], units: Units, found: list[Reference], notes: list[str]
) -> tuple[Mesh, Units]:
    active, top, bottom = _levels(dis, shape, units.metres)
    widths, heights = dis.array("DELR", shape[2:]), dis.array("DELC", shape[1:2])
    grid = Grid(widths * units.metres, heights * units.metres, active.max(axis=0))
    grid, units = georeference.located(grid, units, found, notes)
    return Mesh.of_layers(grid, active, top, bottom), units


def _unstructured(
    dis: BlockFile, shape: tuple[int, ...], units: Units, found: list[Reference], notes: list[str]
) -> tuple[Mesh, Units]:
    dims, levels = ("layer", "cell")[-len(shape) :], _levels(dis, shape, units.metres)
    if not dis.rows("CELL2D") and len(shape) == 1:
        remark = "it has no vertices, so the cells' places are inferred from their connections"
        caution(notes, dis.path, f"{remark}, and maps are only sketches")
        return Mesh(dims, *levels, *_from_connections(dis, shape[0]).T * units.metres), units
    centres, outlines = (each * units.metres for each in _polygons(dis, shape[-1]))
    extent = np.array([[np.ptp(outlines.real)], [outlines.imag.max()]])
    box = Grid(extent[0], extent[1], np.ones((1, 1), bool))
    box, units = georeference.located(box, units, found, notes)
    centres, outlines = (
        complex(*box.origin) + each * np.exp(1j * np.radians(box.rotation))
        for each in (centres, outlines)
    )
    mesh = Mesh(dims, *levels, centres.real, centres.imag)
    return replace(mesh, outlines=np.stack([outlines.real, outlines.imag], axis=-1)), units


def _polygons(dis: BlockFile, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and the outlines, as complex numbers."""
    vertices, cells = (
        dis.table("VERTICES", dis.dimension("NVERT"), 3),
        dis.table("CELL2D", count, 4),
    )
    most = int(cells[:, 3].max())
    try:
        rings = [row[4 : 4 + int(row[3])] for row in dis.rows("CELL2D")[:count]]
        corners = np.array([ring + ring[-1:] * (most - len(ring)) for ring in rings], int)
        outlines = (vertices[:, 1] + 1j * vertices[:, 2])[corners - 1]
    except (ValueError, IndexError):
        raise dis.error("block CELL2D", "a cell names a vertex that does not exist") from None
    return cells[:, 1] + 1j * cells[:, 2], outlines


def _from_connections(dis: BlockFile, count: int) -> Floats:
    """(cells, 2): a plan that keeps the distances along the connections, by landmark scaling."""
    connections = (dis.dimension("NJA"),)
    others, is_level, lengths = (
        dis.array(name, connections, block="CONNECTIONDATA") for name in ("JA", "IHC", "CL12")
    )
    cells = np.repeat(
        np.arange(count), dis.array("IAC", (count,), block="CONNECTIONDATA").astype(int)
    )
    if len(cells) != len(others) or np.abs(others).max() > count:
        raise dis.error("block CONNECTIONDATA", "IAC and JA do not agree with the dimensions")
    halves = np.where(is_level != 0, np.abs(lengths), 0) + 1e-9
    graph = sparse.csr_matrix((halves, (cells, np.abs(others).astype(int) - 1)), (count, count))
    graph = graph + graph.T
    landmarks, distances = [0], list[Floats]()
    for _ in range(min(_LANDMARKS, count)):
        own = dijkstra(graph, indices=landmarks[-1])
        distances.append(np.minimum(own, own[np.isfinite(own)].max() * 2))
        landmarks.append(int(np.min(distances, axis=0).argmax()))
    squares = np.square(distances)
    among = squares[:, landmarks[:-1]]
    squares -= among.mean(axis=1, keepdims=True)
    centred = among - among.mean(axis=0) - among.mean(axis=1, keepdims=True) + among.mean()
    sizes, axes = np.linalg.eigh(-centred / 2)
    places = np.zeros((count, 2))
    for axis, index in enumerate(np.flatnonzero(sizes > 1e-6 * sizes.max())[::-1][:2]):
        places[:, axis] = -axes[:, index] @ squares / (2 * np.sqrt(sizes[index]))
    return places - places.min(axis=0)


def _by_period(file: BlockFile) -> dict[int, str]:
    numbered = ((rest.split()[:1], body) for rest, body in file.blocks("PERIOD"))
    return {int(first[0]): body for first, body in numbered if first and first[0].isdecimal()}


def _steady(sto: BlockFile, count: int) -> list[bool]:
    bodies, steady = _by_period(sto), [False]
    for period in range(1, count + 1):
        rows = sto.rows_of(bodies.get(period, ""))
        steady.append(rows[0][0].upper().startswith("STEADY") if rows else steady[-1])
    return steady[1:]


def _always_listed(chd: BlockFile, shape: tuple[int, ...]) -> Flags:
    bodies = _by_period(chd)
    always = np.full(shape, 1 in bodies)
    for body in dict.fromkeys(bodies.values()):
        listed = np.zeros(shape, bool)
        try:
            cells = np.array([row[: len(shape)] for row in chd.rows_of(body)], int)
            listed[tuple(cells.reshape(-1, len(shape)).T - 1)] = True
        except (ValueError, IndexError):  # a binary list, or one that MODFLOW will refuse
            return np.zeros(shape, bool)
        always &= listed
    return always


def _adaptive(tdis: BlockFile) -> frozenset[int]:
    rows = [row for row in tdis.rows("OPTIONS") if row[0].upper() == "ATS6"]
    if not rows:
        return frozenset()
    ats = BlockFile(tdis.named(" ".join(rows[0][1:])), tdis.folder)
    return frozenset(int(row[0]) for row in ats.rows("PERIODDATA") if row[0].isdecimal())
