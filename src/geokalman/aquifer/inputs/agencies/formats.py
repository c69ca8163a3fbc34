"""Tell agencies' files by their content, and read a whole download: many files, or archives."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.aquifer.inputs import crs
from geokalman.aquifer.inputs.agencies import bro, dino, diver, hob, usgs
from geokalman.aquifer.inputs.agencies.delivery import Delivery
from geokalman.aquifer.inputs.screens import ENDS
from geokalman.aquifer.inputs.settings import InputSettings, Piezometers, Positions
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import caution, note
from geokalman.io.archives import unpacked
from geokalman.io.quantities import Statement
from geokalman.io.text import decode

Reader = Callable[[Path, str, Delivery], None]

_READERS: dict[str, Reader] = {
    dino.MARK: dino.read,
    bro.XML_MARK: bro.read_xml,
    bro.CSV_MARK: bro.read_csv,
    diver.MARK: diver.read,
    usgs.MARK: usgs.read,
    hob.MARK: hob.read,
}
_START = 200_000  # bytes that are looked at; an rdb file lists all its sites first


def _reader(path: Path, data: bytes) -> Reader | None:
    start = data[:_START].replace(b"\0", b"").decode("utf-8", "ignore").lstrip("\ufeff")
    start = re.sub(r"\r\n?", "\n", start)
    if found := next((read for mark, read in _READERS.items() if re.search(mark, start)), None):
        return found
    return hob.read if path.suffix.lower() in hob.SUFFIXES else None


def read_into(delivery: Delivery, files: Sequence[Path], source: Positions) -> bool:
    """False if none of the files is an agency's."""
    if source.header:  # rows of bare numbers could pass for HOB
        return False
    skipped, is_any, earlier = [], False, len(delivery.notes)
    for file in files:
        for name, data in unpacked(file).items():
            if (read := _reader(path := file / name, data)) is None:
                skipped.append(path.name)
                continue
            # Their names and numbers are ASCII, whatever the code page of a remark or of °C.
            read(path, decode(path, data, delivery.form.encoding or "latin-1", []), delivery)
            is_any = True
    if is_any and (keys := [key for key in ("columns", "where") if getattr(source, key)]):
        problem = f"`{keys[0]}` is for plain tables, and this format names its own columns"
        raise InputError(files[0], None, problem, "Remove it; `ignore_wells` leaves wells out.")
    if is_any and skipped:
        remark = f"{counted(len(skipped), 'file')} of no known format, skipped: {listing(skipped)}"
        note(delivery.notes, Path(source.file_name), remark)
    _join_notes(delivery.notes, earlier)
    return is_any


def _join_notes(notes: list[str], first: int) -> None:
    """A download has hundreds of files, of which the same is said."""
    files: dict[tuple[type, str], list[str]] = {}
    for text in notes[first:]:
        name, _, remark = text.partition(": ")
        files.setdefault((type(text), remark), []).append(name)
    notes[first:] = [sort(f"{listing(own, 3)}: {remark}") for (sort, remark), own in files.items()]


def described_wells(
    delivery: Delivery, settings: InputSettings, map_unit: Statement, path: Path
) -> pd.DataFrame:
    """What the files say of each well, with x and y in the model's metres."""
    wells = pd.DataFrame(
        list(delivery.wells.values()), index=pd.Index(delivery.wells, dtype=object)
    )
    for code, own in wells.groupby("crs") if "crs" in wells else []:
        if code == dino.RD and crs.model_crs(settings) is None:
            remark = (
                f"the model is taken to be in the Dutch grid; else set `crs` (that is {dino.RD})"
            )
            note(delivery.notes, path, remark)
            continue
        wells.loc[own.index, ["x", "y"]] = crs.projected(
            own[["x", "y"]].to_numpy(),
            crs.parsed(str(code)),
            settings,
            map_unit,
            path,
            delivery.notes,
        )
    if any(end in wells for end in ENDS):
        ends = wells.reindex(columns=list(ENDS))
        wells = wells.assign(screen_top=ends.max(axis=1), screen_bottom=ends.min(axis=1))
    return wells.drop(columns="crs", errors="ignore")


def delivered_heads(
    delivery: Delivery, wells: pd.DataFrame, source: Piezometers, path: Path
) -> pd.DataFrame:
    """well, time and head. ``wells`` may have a `ground` and a `sensor` level for each."""
    if len({part["time"].dtype.kind for part in delivery.series}) > 1:
        problem = "some of its files have dates, and others the model's times"
        raise InputError(path, None, problem, "Give files of one sort.")
    rows = pd.concat(delivery.series, ignore_index=True)
    ground, sensor = (
        wells.reindex(index=rows["well"], columns=["ground", "sensor"]).to_numpy(float).T
    )
    unsaid = source.values or np.where(np.isnan(sensor), "level", "column")
    kinds = np.where(rows["kind"] == "level", unsaid, rows["kind"])
    _require_references(rows, kinds, sensor)
    values = rows["value"].to_numpy()
    heads = np.select(
        [kinds == "depth", kinds == "column"], [ground - values, sensor + values], values
    )
    rows = rows.assign(head=heads)
    unlevelled = set(rows["well"][np.isnan(heads) & ~np.isnan(values)])
    if unlevelled := unlevelled - set(rows["well"][~np.isnan(heads)]):
        remark = f"depths need a ground level, in `positions`, at {listing(sorted(unlevelled), 20)}"
        caution(delivery.notes, path, remark)
    delivery.tell(path)
    # Downloads overlap, and a register keeps the provisional readings beside the assessed ones.
    rows["rank"] = rows["rank"].mask(np.isnan(heads) & ~np.isnan(values), np.inf)
    best = rows[rows["rank"] == rows.groupby(["well", "time"])["rank"].transform("min")]
    heads_at = best.groupby(["well", "time"], sort=False)["head"]
    if differing := int((heads_at.max() - heads_at.min() > 1e-3).sum()):
        remark = f"a well has different readings at {counted(differing, 'time')}; they are averaged"
        note(delivery.notes, path, remark)
    return heads_at.mean().reset_index()


def _require_references(rows: pd.DataFrame, kinds: np.ndarray, sensor: np.ndarray) -> None:
    cure = "Give `positions` a column sensor_level: the level at which the logger would read 0"
    faults = {
        "it holds the water above the logger": ((kinds == "column") & np.isnan(sensor), "."),
        "it does not say what its levels are measured from": (
            kinds == "level",
            "; or set the key `values` to head or depth.",
        ),
    }
    for problem, (faulty, ending) in faults.items():
        if faulty.any():
            row = rows[faulty].iloc[0]
            raise InputError(row["path"], f"the well '{row['well']}'", problem, cure + ending)
    depths = rows[kinds == "depth"].dropna(subset="value")
    if (depths["value"] < 0).sum() > 0.9 * len(depths) > 0 and (depths["kind"] == "level").any():
        raise InputError(depths["path"].iloc[0], None, "its depths are negative", f"{cure}.")
