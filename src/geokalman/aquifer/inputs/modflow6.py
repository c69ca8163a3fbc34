"""Read a MODFLOW 6 simulation through flopy."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from geokalman.aquifer.flow.aquifer import Aquifer, Block, Options, Period
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs import georeference, modflow6_frame
from geokalman.aquifer.inputs.imported import Converter, Imported, Units, refusal, too_many_layers
from geokalman.aquifer.inputs.modflow6_blocks import BlockFile, without_comments
from geokalman.aquifer.inputs.modflow_files import Entry, find
from geokalman.errors import InputError
from geokalman.io.account import account_of

_COLUMNS = {
    "chd": ("head", "head"),
    "wel": ("q",),
    "drn": ("elev", "cond"),
    "ghb": ("bhead", "cond"),
    "riv": ("stage", "cond", "rbot"),
    "rch": ("recharge",),
    "evt": ("surface", "rate", "depth"),
}
SUPPORTED = {
    f"{name.upper()}6"
    for name in (*_COLUMNS, "tdis", "gwf", "dis", "ic", "npf", "sto", "rcha", "evta")
}
HARMLESS = {
    "IMS6",
    "EMS6",
    "OC6",
    "OBS6",
    "GWT6",
    "GWE6",
    "PRT6",
    "GWF6-GWT6",
    "GWF6-GWE6",
    "GWF6-PRT6",
}

# Options are listed by what is known to be safe, so that a new one is refused and not overlooked.
_USED_OPTIONS = {
    "NEWTON": "Newton formulation",
    "K22OVERK": "K22 is a ratio",
    "REWET": "dry cells may rewet",
    "STORAGECOEFFICIENT": "SS is a storage coefficient",
    "SS_CONFINED_ONLY": "SS acts in full cells alone",
    "READASARRAYS": "a value for every cell",
    "AUTO_FLOW_REDUCE": "pumping fades as a cell dries",
    "FLOW_REDUCTION_LENGTH": "it fades over a length",
    "AUXMULTNAME": "multiplier of the values",
}
_ENTERED_ELSEWHERE = (
    "TIME_UNITS",
    "LENGTH_UNITS",
    "START_DATE_TIME",
    "XORIGIN",
    "YORIGIN",
    "ANGROT",
)
_IDLE_OPTIONS = re.compile(
    r"(PRINT|SAVE|EXPORT|NETCDF)_\w+|LIST|NOGRB|GRB6|CRS|NCF6|AUX(ILIARY)?|BOUNDNAMES|OBS6|MOVER|FIXED_CELL"
    r"|K33OVERK|VARIABLECV|PERCHED|AUTO_FLOW_REDUCE_CSV"
)
_OPTION_CURES = {
    "TS6": "Write the time series' values into the stress periods.",
    "TAS6": "Write the time series' arrays into the stress periods.",
    "ATS6": "Give fixed time steps in TDIS.",
}


def read(copy: Path, top: Path, entries: list[Entry], units: Units, notes: list[str]) -> Imported:
    import flopy

    if sum(entry.kind == "GWF6" for entry in entries) != 1:
        raise refusal(top, "a simulation without exactly one flow model", "Keep one.")
    for entry in (entry for entry in entries if entry.kind == "DIS6"):
        _check_whole(entry)
        if (layers := BlockFile(entry.path, top.parent).dimension("NLAY")) != 1:
            raise too_many_layers(entry.path, layers)
    for entry in entries:
        _check_whole(entry)
        _enter_options(entry.path, top, notes)
    wanted = [entry.kind[:-1].lower() for entry in entries]
    simulation = flopy.mf6.MFSimulation.load(
        sim_ws=copy.parent, verbosity_level=0, load_only=wanted, use_pandas=False
    )
    model = next(
        each for each in simulation.model_dict.values() if each.model_type.startswith("gwf")
    )
    dis, npf, sto, tdis = (
        model.get_package("dis"),
        model.get_package("npf"),
        model.get_package("sto"),
        simulation.tdis,
    )
    if npf is None or model.get_package("ic") is None:
        raise InputError(top, None, "the model has no NPF or no IC package", "Add it.")

    def file_of(package: Any) -> Path:
        return find(top.parent, str(package.filename).strip("'\""))

    dis_file, tdis_file = (BlockFile(file_of(each), top.parent) for each in (dis, tdis))
    references = modflow6_frame.references(top, dis_file, tdis_file, notes)
    units = units.of_model(
        str(tdis.time_units.data).lower(),
        str(dis.length_units.data).lower().replace("metres", "meters"),
        top,
        notes,
        georeference.described_units(references),
    )
    L, T, shape = units.metres, units.days, (dis.nrow.data, dis.ncol.data)
    active = (
        np.ones(shape, bool) if dis.idomain.array is None else dis.idomain.array.reshape(shape) > 0
    )
    grid = Grid(dis.delr.array * L, dis.delc.array * L, active)
    grid, units = georeference.located(grid, units, references, notes)
    convert = Converter(grid, units, notes)

    def values(package: Any, name: str, factor: float = 1.0, absent: Any = 0.0) -> Any:
        array = None if package is None else getattr(package, name).array
        return absent + np.zeros(grid.count) if array is None else convert.active(array, factor)

    if values(npf, "angle1").any() or values(npf, "angle2").any():
        raise refusal(
            file_of(npf),
            "anisotropy at an angle to the grid (ANGLE1, ANGLE2)",
            "Turn the grid instead.",
        )
    upper, bottom, k = values(dis, "top", L), values(dis, "botm", L), values(npf, "k", L / T)
    k22 = k * values(npf, "k22", absent=1.0) if npf.k22overk.data else values(npf, "k22", L / T, k)
    is_coefficient = sto is not None and sto.storagecoefficient.data
    rewet = npf.rewet_record.get_data()
    options = Options(
        "newton"
        if "NEWTON" in _options(next(e.path for e in entries if e.kind == "GWF6"))
        else "standard",
        "confined_only" if sto is not None and sto.ss_confined_only.data else "integrated",
        wetting_factor=1.0 if rewet is None else float(rewet["wetfct"][0]),
        wets_to_threshold=rewet is not None and bool(rewet["ihdwet"][0]),
    )
    timing = tdis.perioddata.get_data()
    if len(timing) != tdis.nper.data:
        raise InputError(
            file_of(tdis),
            None,
            f"NPER is {tdis.nper.data}, but {len(timing)} periods follow",
            "Correct it.",
        )
    stresses = [
        _blocks(package, file_of(package), len(timing), convert, upper - bottom)
        for package in model.packagelist
        if package.package_type[:3] in _COLUMNS
    ]
    steady = _steady(file_of(sto), len(timing)) if sto is not None else [True] * len(timing)
    if not all(steady) and (
        sto.ss.array is None or (sto.sy.array is None and values(sto, "iconvert").any())
    ):
        raise InputError(file_of(sto), None, "a transient period lacks SS or SY", "Add them.")
    periods = tuple(
        Period(
            float(days) * T,
            int(steps),
            float(multiplier),
            steady[index],
            tuple(b for own in stresses if (b := own[index])),
        )
        for index, (days, steps, multiplier) in enumerate(timing)
    )
    aquifer = Aquifer(
        grid,
        upper,
        bottom,
        k,
        k22,
        values(sto, "ss") / (upper - bottom if is_coefficient else L),
        values(sto, "sy"),
        values(npf, "icelltype") != 0,
        values(sto, "iconvert") != 0,
        values(npf, "wetdry", L) * (rewet is not None),
        values(model.get_package("ic"), "strt", L),
        periods,
        options,
    )
    return Imported(aquifer, units, georeference.start_date(references, notes))


def _sections(file: Path, name: str) -> list[tuple[str, str]]:
    return BlockFile(file, file.parent).blocks(name)


def _check_whole(entry: Entry) -> None:
    """flopy reads what is left of a cut file, and takes defaults for the rest."""
    text = without_comments(entry.path)
    marks = "".join(word[0].upper() for word in re.findall(r"(?im)^[ \t]*(BEGIN|END)\b", text))
    has_grid = entry.kind not in ("DIS6", "IC6", "NPF6", "STO6") or _sections(
        entry.path, "GRIDDATA"
    )
    arrays = [
        name.upper()
        for _, body in _sections(entry.path, "GRIDDATA")
        for name in re.findall(r"(?im)^[ \t]*([A-Z]\w*)(?:[ \t]+LAYERED)?[ \t]*$", body)
        if name.upper() != "INTERNAL"
    ]
    for name in (name for name in arrays if arrays.count(name) > 1):
        raise InputError(entry.path, None, f"the array {name} is given twice", "Keep one.")
    faults = {
        "it holds no block": not marks,
        "a block has no END, or no BEGIN": marks != "BE" * (len(marks) // 2),
        "it holds bytes that are no text": "\0" in text,
        "it has no GRIDDATA block": not has_grid,
    }
    for problem in (problem for problem, applies in faults.items() if applies):
        raise InputError(
            entry.path, None, problem, "The file is cut off or damaged: copy it again."
        )


def _options(file: Path) -> dict[str, str]:
    lines = [line.split() for _, body in _sections(file, "OPTIONS") for line in body.splitlines()]
    return {words[0].upper(): " ".join(words[1:2]).strip("'\"") for words in lines if words}


def _enter_options(file: Path, top: Path, notes: list[str]) -> None:
    account = account_of(notes, top)
    for option in _options(file):
        if option in _OPTION_CURES:
            raise refusal(file, f"the option {option}", _OPTION_CURES[option])
        if option in _USED_OPTIONS:
            account.use(f"{option} in {file.name}", _USED_OPTIONS[option])
        elif _IDLE_OPTIONS.fullmatch(option):
            account.leave(option)
        elif option not in _ENTERED_ELSEWHERE:
            raise refusal(file, f"the option {option}")
    for _, body in _sections(file, "GRIDDATA"):
        for array in re.findall(r"(?im)^\s*(K33|ANGLE3)\b", body):
            account.leave(array.upper(), "one layer has no vertical flow")


def _period_bodies(file: Path) -> dict[int, str]:
    """Read here, since flopy does not tell an empty block from a missing one."""
    return {int(head.split()[0]) - 1: body.strip() for head, body in _sections(file, "PERIOD")}


def _steady(file: Path, count: int) -> list[bool]:
    bodies, steady = _period_bodies(file), [False]
    if any(body and not body.upper().startswith(("STEADY", "TRANS")) for body in bodies.values()):
        raise refusal(
            file, "a period's state in another file", "Write STEADY-STATE or TRANSIENT here."
        )
    for period in range(count):
        steady.append(
            bodies[period].upper().startswith("STEADY") if bodies.get(period) else steady[-1]
        )
    return steady[1:]


def _blocks(
    package: Any, file: Path, count: int, convert: Converter, thickness: Any
) -> list[Block | None]:
    """A missing period repeats the last. An empty list turns the package off; arrays persist."""
    kind, bodies, options = package.package_type[:3], _period_bodies(file), _options(file)
    if kind == "evt" and "READASARRAYS" not in options and (package.nseg.data or 1) > 1:
        raise refusal(file, "segmented evapotranspiration (NSEG above 1)", "Use one segment.")
    multiplier = options.get("AUXMULTNAME", "").lower()
    if multiplier and "READASARRAYS" in options:
        raise refusal(file, "AUXMULTNAME with READASARRAYS", "Multiply the arrays themselves.")
    arrays = {"recharge": 0.0, "surface": 0.0, "rate": 1e-3, "depth": 1.0}  # MODFLOW's defaults
    blocks: list[Block | None] = [None]
    for period in range(count):
        if period not in bodies or (not bodies[period] and "READASARRAYS" not in options):
            blocks.append(None if period in bodies else blocks[-1])
            continue
        if "READASARRAYS" in options:
            for name in _COLUMNS[kind]:
                if re.search(rf"(?im)^\s*{name}\b", bodies[period]):
                    arrays[name] = getattr(package, name).get_data(period)
            cells, given = (
                np.arange(convert.grid.count),
                [convert.active(arrays[name]) for name in _COLUMNS[kind]],
            )
        else:
            if "\n" in bodies[period] and "OPEN/CLOSE" in bodies[period].upper():
                what = f"OPEN/CLOSE beside other lines, in period {period + 1},"
                raise refusal(file, what, "Put the period's whole list in one file.")
            if (rows := package.stress_period_data.get_data(period)) is None:
                blocks.append(None)  # an external file without lines
                continue
            cells = convert.cells(file, period, *np.array(rows["cellid"].tolist()).T)
            scaled = {"head", "q", "cond", "recharge", "rate"} if multiplier else set()
            named = [name for name in rows.dtype.names if name.lower() == multiplier]
            if multiplier and not named:
                problem = f"AUXMULTNAME is {multiplier}, which AUXILIARY does not list"
                raise InputError(file, None, problem, "Correct it.")
            auxiliary = rows[named[0]].astype(float) if named else 1.0
            given = [
                rows[name].astype(float) * (auxiliary if name in scaled else 1.0)
                for name in _COLUMNS[kind]
            ]
        if kind == "wel":
            ramp = float(options.get("AUTO_FLOW_REDUCE", "").upper().replace("D", "E") or 0.0)
            if "FLOW_REDUCTION_LENGTH" in options:
                given.append(ramp * convert.length / thickness[cells])
            else:
                given.append(
                    min(ramp if ramp > 0 else 0.1, 1.0)
                    * np.full(len(cells), "AUTO_FLOW_REDUCE" in options)
                )
        blocks.append(convert.block(file, kind, cells, *given))
    return blocks[1:]
