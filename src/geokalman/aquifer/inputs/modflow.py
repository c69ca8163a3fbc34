"""Import a one-layer MODFLOW model. Whatever would change the heads is used or refused, never
dropped.
"""

import codecs
import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.inputs import modflow6, modflow2005, modflow_files
from geokalman.aquifer.inputs.fortran_arrays import as_modflow_reads
from geokalman.aquifer.inputs.imported import Imported, Units, Unsupported
from geokalman.aquifer.inputs.modflow_copy import tidy_copy
from geokalman.aquifer.inputs.modflow_files import Entry
from geokalman.errors import InputError
from geokalman.io.account import account_of
from geokalman.io.archives import unpacked
from geokalman.io.text import read_bytes

_CURES = {
    ("MNW", "MAW"): "In one layer, give these wells in WEL.",
    ("SFR", "STR", "LAK", "RES"): "Represent the surface water by RIV, GHB or DRN.",
    ("UZF",): "Give the recharge and evapotranspiration in RCH and EVT.",
    ("HFB",): "Represent the barrier by cells of low conductivity.",
    ("DISV", "DISU"): "Export the model on a structured grid (DIS).",
    ("HUF",): "Export the model with LPF or UPW.",
    ("ETS",): "Use EVT.",
    ("DRT",): "Use DRN.",
}
_MEANINGS = {
    "GWF": "flow model",
    "TDIS": "stress periods",
    "DIS": "grid",
    "BAS": "active cells and starting heads",
    "IC": "starting heads",
    "NPF": "conductivity",
    "STO": "storage",
    **dict.fromkeys(["LPF", "UPW", "BCF"], "conductivity and storage"),
    "NWT": "Newton formulation",
    "CHD": "fixed heads",
    "WEL": "wells",
    "DRN": "drains",
    "RIV": "rivers",
    "GHB": "general heads",
    "RCH": "recharge",
    "EVT": "evapotranspiration",
    "ZONE": "zones of parameters",
    "MULT": "multipliers of parameters",
    "PVAL": "values of parameters",
    "DATA": "arrays or lists, if a package refers to it",
}


def name_files(name_file: Path) -> tuple[Path, list[Entry]]:
    """The name file at which MODFLOW starts, and the inputs that it leads to."""
    if unpacked(name_file) != {"": read_bytes(name_file)}:
        cure = "Unpack it, and name the model's mfsim.nam or .nam file."
        raise InputError(name_file, None, "a compressed model is not read", cure)
    _require_text(name_file)
    top = modflow_files.simulation_file(name_file)
    entries = modflow_files.entries(top)
    if not any(entry.kind.startswith("DIS") for entry in entries) and all(
        e.path.is_file() for e in entries
    ):
        raise InputError(
            top, None, "it lists no DIS file", "Name the model's mfsim.nam or .nam file."
        )
    return top, entries


def read_modflow(name_file: Path, units: Units, notes: list[str]) -> Imported:
    """``units`` stand in for those that the model leaves undefined."""
    top, entries = name_files(name_file)
    reader = modflow6 if modflow_files.is_modflow6(top) else modflow2005
    used = [entry for entry in entries if _is_used(entry, reader.SUPPORTED, reader.HARMLESS)]
    account = account_of(notes, top, "MODFLOW 6" if reader is modflow6 else "MODFLOW name file")
    for entry in entries:
        heading = entry.heading(top.parent)
        if entry in used:
            account.use(heading, next(v for k, v in _MEANINGS.items() if entry.kind.startswith(k)))
        else:
            account.leave(heading, "readings go in `piezometers`" * (entry.kind == "HOB"))
    with tidy_copy(top) as copy, _quietly(top), as_modflow_reads():
        imported = reader.read(copy, top, used, units, notes)
    return replace(imported, aquifer=_checked(imported.aquifer, top))


def _require_text(path: Path) -> None:
    if not (content := read_bytes(path)).strip():
        raise InputError(path, None, "the file is empty", "Copy it again.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        problem = "it is saved as UTF-16, which MODFLOW does not read"
        raise InputError(path, None, problem, "Save it as UTF-8.")


def _is_used(entry: Entry, supported: set[str], harmless: set[str]) -> bool:
    if entry.kind in harmless:
        return False
    if entry.kind not in supported:
        usual = "Remove it from a copy of the model, if you can do without its effect."
        cure = next((text for names, text in _CURES.items() if entry.kind.startswith(names)), usual)
        problem = f"the package {entry.kind} is not supported"
        raise Unsupported(entry.name_file, f"line {entry.line}", problem, cure)
    require_present(entry)
    return True


def require_present(entry: Entry) -> None:
    place = f"line {entry.line}"
    if not entry.path.is_file():
        raise InputError(
            entry.name_file, place, f"there is no file {entry.path}", "Copy the whole model."
        )
    if not entry.kind.startswith(("DATA", "GWF6-", "EMS6")):  # which may be empty
        _require_text(entry.path)
    if found := re.search(rb"(?im)^\s*(GMS_)?HDF5", content := read_bytes(entry.path)):
        line = content.count(b"\n", 0, found.end()) + 1
        cure = "In GMS, turn on 'Save native text copy', and name that copy's name file."
        raise InputError(entry.path, f"line {line}", "GMS keeps these values in an HDF5 file", cure)


@contextlib.contextmanager
def _quietly(top: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            yield
    except InputError:
        raise
    except Exception as error:  # flopy fails on a damaged file in any way at all
        detail = " ".join(getattr(error, "messages", None) or [str(error)])
        detail = re.sub(r"\S*/model/", "", " ".join(detail.split()))[:400]
        cure = "Check that MODFLOW itself runs this model, and that its files are whole."
        raise Unsupported(top, None, f"the model cannot be read ({detail})", cure) from None


def _checked(aquifer: Aquifer, top: Path) -> Aquifer:
    values = [
        aquifer.conductivity_x,
        aquifer.conductivity_y,
        aquifer.specific_storage,
        aquifer.specific_yield,
    ]
    faults = {
        "its top is not above its bottom": ~(aquifer.top > aquifer.bottom),
        "a conductivity or storage is negative or missing": ~(np.min(values, axis=0) >= 0),
        "its starting head is missing": ~(np.abs(aquifer.start) < 1e9),
    }
    if not aquifer.grid.count:
        raise InputError(top, None, "no cell is active", "Check IBOUND or IDOMAIN.")
    for problem, cells in faults.items():
        if cells.any():
            row, column = np.argwhere(aquifer.grid.active)[cells.argmax()] + 1
            raise InputError(
                top,
                f"row {row}, column {column}",
                f"the cell is active, but {problem}",
                "Correct it, or make the cell inactive.",
            )
    return aquifer
