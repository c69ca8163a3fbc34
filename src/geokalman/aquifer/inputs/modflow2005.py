"""Read a MODFLOW-2000, -2005 or -NWT model through flopy."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from geokalman.aquifer.flow.aquifer import FIXED, Aquifer, Block, Options, Period
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs import georeference
from geokalman.aquifer.inputs.imported import (
    LENGTH_UNITS,
    TIME_UNITS,
    Converter,
    Imported,
    Units,
    refusal,
    too_many_layers,
)
from geokalman.aquifer.inputs.modflow_files import Entry
from geokalman.errors import InputError
from geokalman.io.account import account_of

_LISTS = {
    "chd": ("shead", "ehead"),
    "wel": ("flux",),
    "drn": ("elev", "cond"),
    "ghb": ("bhead", "cond"),
    "riv": ("stage", "cond", "rbot"),
}
_ARRAYS = {"rch": ("rech",), "evt": ("surf", "evtr", "exdp")}
_FLOW_PACKAGES = ("lpf", "upw", "bcf6")

SUPPORTED = {name.upper() for name in (*_LISTS, *_ARRAYS, *_FLOW_PACKAGES)}
SUPPORTED |= {"DIS", "BAS6", "NWT", "ZONE", "MULT", "PVAL", "DATA", "DATA(BINARY)"}
HARMLESS = {"OC", "PCG", "PCGN", "SIP", "SOR", "DE4", "GMG", "LMG", "LMT6", "HYD", "GAGE", "ASP"}
HARMLESS |= {
    "OBS",
    "HOB",
    "DROB",
    "GBOB",
    "RVOB",
    "CHOB",
    "PES",
    "DATAGLO",
    "DATAGLO(BINARY)",
}

_USED_OPTIONS = {
    "FREE": "values are separated, not in fixed columns",
    "STORAGECOEFFICIENT": "SS is a storage coefficient",
    "SPECIFY": "pumping fades as a cell dries",
}
_IDLE_OPTIONS = (
    r"\b(CHTOCH|PRINTTIME|SHOWPROGRESS|STOPERROR|CONSTANTCV|NOCVCORRECTION|NOVFC|NOPARCHECK"
    r"|NOPRINT|AUXILIARY|AUX)\b"
)
_USUAL_PHIRAMP, _LEAST_PHIRAMP = 0.1, 1e-5  # as in MODFLOW-NWT 1.3
_NO_TOP = 1e4  # metres: BCF's unconfined layer has none


def read(copy: Path, top: Path, entries: list[Entry], units: Units, notes: list[str]) -> Imported:
    import flopy

    files = {entry.kind.lower(): entry.path for entry in entries}
    if "bas6" not in files or not (
        flow_name := next((n for n in _FLOW_PACKAGES if n in files), "")
    ):
        raise InputError(top, None, "it lists no BAS6, or none of LPF, UPW and BCF6", "Add them.")
    for entry in entries:
        if not entry.kind.startswith("DATA") and files[entry.kind.lower()] != entry.path:
            problem = f"{entry.kind} is listed twice, and MODFLOW would read only one"
            raise InputError(top, f"line {entry.line}", problem, "Join them, or remove one.")
    if (layers := re.match(r"\s*(\d+)", _head_of(files["dis"]))) and int(layers[1]) != 1:
        raise too_many_layers(files["dis"], int(layers[1]))
    _enter_options(files, top, notes)
    wanted = [name for name in files if not name.startswith("data")]
    version = "mfnwt" if flow_name == "upw" else "mf2005"
    model = flopy.modflow.Modflow.load(
        copy.name, version, None, model_ws=copy.parent, load_only=wanted, check=False, forgive=False
    )
    dis, bas = model.dis, model.bas6
    references = [georeference.from_modelmuse(files["dis"]), *georeference.references(top, notes)]
    own = TIME_UNITS[dis.itmuni], LENGTH_UNITS[dis.lenuni]
    units = units.of_model(*own, top, notes, georeference.described_units(references))
    L, T, ibound = units.metres, units.days, bas.ibound.array[0]
    grid = Grid(_double(dis.delr.array) * L, _double(dis.delc.array) * L, ibound != 0)
    grid, units = georeference.located(grid, units, references, notes)
    convert = Converter(grid, units, notes)
    upper, bottom, start = (
        convert.active(_double(each.array), L) for each in (dis.top, dis.botm, bas.strt)
    )
    read_flow = _from_bcf if flow_name == "bcf6" else _from_properties
    layer = {"top": upper, "bottom": bottom} | read_flow(
        model, flow_name, files[flow_name], convert, upper, bottom
    )
    stresses = [
        _blocks(model, name, files[name], convert) for name in (*_LISTS, *_ARRAYS) if name in files
    ]
    fixed = np.flatnonzero(ibound[grid.active] < 0)
    blocks = _with_lasting_heads(
        [[own[index] for own in stresses] for index in range(dis.nper)], fixed, start
    )
    timing = zip(
        _double(dis.perlen.array) * T,
        dis.nstp.array,
        _double(dis.tsmult.array),
        dis.steady.array,
        blocks,
        strict=True,
    )
    periods = tuple(
        Period(float(days), int(steps), float(ratio), bool(steady), own)
        for days, steps, ratio, steady, own in timing
    )
    aquifer = Aquifer(grid, **layer, start=start, periods=periods)
    return Imported(aquifer, units, georeference.start_date(references, notes))


def _double(array: Any) -> Any:
    """flopy reads single precision. Rounded to its 7 digits, 0.1 is 0.1 again."""
    values = np.asarray(array, dtype=float)
    scale = 10.0 ** (6 - np.floor(np.log10(np.where(values == 0, 1, np.abs(values)))))
    rounded = np.round(values * scale) / scale
    return np.where(rounded.astype(np.float32) == values, rounded, values)


def _head_of(file: Path) -> str:
    lines = file.read_text("utf-8-sig", "replace")[:20_000].splitlines()
    return "\n".join(
        [line.partition("#")[0].upper() for line in lines if not line.lstrip().startswith("#")][:12]
    )


def _enter_options(files: dict[str, Path], top: Path, notes: list[str]) -> None:
    account = account_of(notes, top)
    for name, file in files.items():
        head = "" if name.startswith("data") else _head_of(file)
        if found := re.search(r"\b(XSECTION|THICKSTRT|TABFILES)\b", head):
            raise refusal(file, f"the option {found[1]}")
        if name in _LISTS and (found := re.match(r"\s*PARAMETER\s+(\d+)", head)) and int(found[1]):
            raise refusal(
                file, "a stress given by parameters", "Export the model with plain values."
            )
        for option, meaning in _USED_OPTIONS.items():
            if re.search(rf"(?<!\S){option}\b", head):
                account.use(f"{option} in {file.name}", meaning)
        for option in re.findall(_IDLE_OPTIONS, head):
            account.leave(option)


def _from_properties(
    model: Any, name: str, file: Path, convert: Converter, top: Any, bottom: Any
) -> dict[str, Any]:
    flow, L, T = model.get_package(name), convert.length, convert.time
    if flow.layavg.array[0] != 0:
        raise refusal(file, "a mean other than the harmonic (LAYAVG)", "Set LAYAVG to 0.")
    k, chani = convert.active(_double(flow.hk.array), L / T), float(flow.chani.array[0])
    convertible = np.full(
        len(k), flow.laytyp.array[0] > 0 if name == "upw" else flow.laytyp.array[0] != 0
    )
    wets = name == "lpf" and flow.laywet.array[0] != 0
    options = (
        Options("nwt", "nwt", float(model.nwt.thickfact))
        if name == "upw"
        else Options("standard", "confined_only", 0.0, float(flow.wetfct or 1.0), bool(flow.ihdwet))
    )
    per = top - bottom if "STORAGECOEFFICIENT" in _head_of(file) else L
    return {
        "conductivity_x": k,
        "conductivity_y": k * (chani if chani > 0 else convert.active(_double(flow.hani.array))),
        "specific_storage": convert.active(_double(flow.ss.array)) / per,
        "specific_yield": convert.active(_double(flow.sy.array)),
        "is_unconfined": convertible,
        "has_yield": convertible,
        "wetting_threshold": convert.active(_double(flow.wetdry.array), L) if wets else 0 * k,
        "options": options,
    }


def _from_bcf(
    model: Any, name: str, file: Path, convert: Converter, top: Any, bottom: Any
) -> dict[str, Any]:
    """LAYCON 0 is confined, 1 unconfined, 2 converts its storage alone, and 3 all."""
    flow, L, T = model.get_package(name), convert.length, convert.time
    if flow.intercellt.array[0] != 0:
        raise refusal(file, "a mean other than the harmonic (Ltype)", "Set its first digit to 0.")
    kind = int(flow.laycon.array[0])
    top = bottom + _NO_TOP if kind == 1 else top
    first, second, tran, hy, wetdry = (
        convert.active(_double(getattr(flow, each).array))
        for each in ("sf1", "sf2", "tran", "hy", "wetdry")
    )
    k = hy * L / T if kind in (1, 3) else tran * L**2 / T / (top - bottom)
    return {
        "top": top,
        "conductivity_x": k,
        "conductivity_y": k * float(flow.trpy.array[0]),
        "specific_storage": first * (kind != 1) / (top - bottom),
        "specific_yield": first if kind == 1 else second,
        "is_unconfined": np.full(len(k), kind in (1, 3)),
        "has_yield": np.full(len(k), kind != 0),
        "wetting_threshold": wetdry * L * (flow.iwdflg != 0),
        "options": Options("standard", "confined_only", 0.0, float(flow.wetfct), bool(flow.ihdwet)),
    }


def _blocks(model: Any, name: str, file: Path, convert: Converter) -> list[Block]:
    """A negative ITMP repeats the period before, and 0 turns the package off."""
    package, blocks, last = model.get_package(name), list[Block](), None
    for period in range(model.dis.nper):
        if name in _ARRAYS:
            cells = np.arange(convert.grid.count)
            given = [
                convert.active(_double(getattr(package, each)[period].array))
                for each in _ARRAYS[name]
            ]
        else:
            if period not in package.stress_period_data.data:
                problem = f"it ends before stress period {period + 1}"
                raise InputError(file, None, problem, "The file is cut off: copy it again.")
            rows = package.stress_period_data.data[period]
            if not isinstance(rows, np.ndarray) and rows is not None and rows < 0 and blocks:
                blocks.append(blocks[-1])
                continue
            rows = rows if isinstance(rows, np.ndarray) else package.get_empty(0)
            cells = convert.cells(file, period, rows["k"], rows["i"], rows["j"])
            given = [_double(rows[each]) for each in _LISTS[name]]
            given += [np.full(len(cells), _phiramp(model, file))] * (name == "wel")
        own = np.array([cells, *given])
        blocks.append(
            blocks[-1]
            if last is not None and np.array_equal(own, last)
            else convert.block(file, name, cells, *given)
        )
        last = own
    return blocks


def _phiramp(model: Any, file: Path) -> float:
    if model.get_package("upw") is None:
        return 0.0
    # NWT does not see the word on the line of the counts.
    stated = re.search(r"(?m)^[A-Z\s]*SPECIFY\s+([\d.E+-]+)", _head_of(file))
    return max(float(stated[1]), _LEAST_PHIRAMP) if stated else _USUAL_PHIRAMP


def _with_lasting_heads(
    periods: list[list[Block]], cells: Any, start: Any
) -> list[tuple[Block, ...]]:
    """Before MODFLOW 6, a cell that was once fixed stays so, at its last head; and entries add."""
    heads, result = np.full(len(start), np.nan), []
    heads[cells] = start[cells]
    for blocks in periods:
        ends = np.array([heads, heads])
        for block in (each for each in blocks if each.term == FIXED):
            for end in range(2):
                ends[end, block.cells] = np.bincount(block.cells, block.values[:, end], len(start))[
                    block.cells
                ]
        heads, fixed = ends[1], np.flatnonzero(~np.isnan(ends[1]))
        result.append(
            (
                *(each for each in blocks if each.term != FIXED),
                Block.of(FIXED, fixed, *ends[:, fixed]),
            )
        )
    return result
