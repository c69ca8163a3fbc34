"""Import a one-layer MODFLOW model. Whatever would change the heads is used or refused, never
dropped.
"""

import contextlib
import io
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.inputs import modflow6, modflow2005, modflow_files
from geokalman.aquifer.inputs.fortran_arrays import as_modflow_reads
from geokalman.aquifer.inputs.imported import Imported, Units
from geokalman.aquifer.inputs.modflow_files import Entry
from geokalman.errors import InputError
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


def read_modflow(name_file: Path, units: Units, notes: list[str]) -> Imported:
    """``units`` stand in for those that the model leaves undefined."""
    read_bytes(name_file)
    top = modflow_files.simulation_file(name_file)
    reader = modflow6 if modflow_files.is_modflow6(top) else modflow2005
    entries = modflow_files.entries(top)
    if not any(entry.kind.startswith("DIS") for entry in entries) and all(
        e.path.is_file() for e in entries
    ):
        raise InputError(
            top, None, "it lists no DIS file", "Name the model's mfsim.nam or .nam file."
        )
    used = [entry for entry in entries if _is_used(entry, reader.SUPPORTED, reader.HARMLESS)]
    if idle := sorted({e.kind for e in entries if e not in used}):
        notes.append(
            f"{top.name}: not read, since they do not change the heads: {', '.join(idle)}."
        )
    with _tidy_copy(top) as copy, _quietly(top), as_modflow_reads():
        imported = reader.read(copy, top, used, units, notes)
    return replace(imported, aquifer=_checked(imported.aquifer, top))


def _is_used(entry: Entry, supported: set[str], harmless: set[str]) -> bool:
    place = f"line {entry.line}"
    if entry.kind in harmless:
        return False
    if entry.kind not in supported:
        usual = "Remove it from a copy of the model, if you can do without its effect."
        cure = next((text for names, text in _CURES.items() if entry.kind.startswith(names)), usual)
        raise InputError(entry.name_file, place, f"the package {entry.kind} is not supported", cure)
    if not entry.path.is_file():
        raise InputError(
            entry.name_file, place, f"there is no file {entry.path}", "Copy the whole model."
        )
    if found := re.search(rb"(?im)^\s*(GMS_)?HDF5", content := read_bytes(entry.path)):
        line = content.count(b"\n", 0, found.end()) + 1
        cure = "In GMS, turn on 'Save native text copy', and name that copy's name file."
        raise InputError(entry.path, f"line {line}", "GMS keeps these values in an HDF5 file", cure)
    return True


@contextlib.contextmanager
def _tidy_copy(top: Path) -> Iterator[Path]:
    """The model in a folder of its own, which flopy can neither write beside nor lose files in.

    Windows finds a file in any case and with either slash, so the names inside are corrected.
    """
    files = modflow_files.all_files(top)
    depth = max(str(path).count("/..") for path in files)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, *["model"] * (depth + 1))
        for path in files:
            inside = path.is_relative_to(top.parent)
            target = folder / (path.relative_to(top.parent) if inside else path.name)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
            if b"\0" not in (content := target.read_bytes())[:1000]:
                text = content.decode("utf-8-sig", "replace")
                target.write_text(_with_true_names(text, top.parent, files), "utf-8")
        if modflow_files.is_modflow6(top) and top.name != "mfsim.nam":
            shutil.copyfile(folder / top.name, folder / "mfsim.nam")
        yield folder / top.name


def _with_true_names(text: str, folder: Path, files: list[Path]) -> str:
    def true_name(match: re.Match[str]) -> str:
        path = modflow_files.find(folder, match[0])
        return (
            str(path.relative_to(folder))
            if path in files and path.is_relative_to(folder)
            else match[0]
        )

    # flopy does not know Fortran's 1.0D+02.
    lines = re.sub(r"(?<=[\d.])[dD](?=[+-]\d\d\b)", "E", text).replace("\r\n", "\n").split("\n")
    has_name = re.compile(r"\w\.[A-Za-z_]{2}|\\").search
    return "\n".join(
        re.sub(r"[^\s'\"]+", true_name, line) if has_name(line) else line for line in lines
    )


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
        raise InputError(top, None, f"the model cannot be read ({detail})", cure) from None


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
