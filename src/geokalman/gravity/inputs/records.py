"""Read orbits and ranging, in whichever format, as series in seconds of GPS time."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokalman.errors import InputError, counted
from geokalman.gravity.inputs import georb, groops, level1b, sp3, tables
from geokalman.gravity.inputs.products import READ_IN_PRODUCTS, Product, Track, by_time, texts_of
from geokalman.gravity.inputs.screening import failing_files
from geokalman.gravity.inputs.settings import OrbitFile
from geokalman.io.account import account_of, caution, note
from geokalman.io.settings import Source, TableFormat, TableSource
from geokalman.io.sources import locate_all

_READERS = (sp3, groops, georb, level1b)
_OTHER_FORMATS = {
    r"\A\s*CCSDS_O\w+_VERS": "a CCSDS orbit message",
    r"(?i)\AH1 +CPF": "an ILRS prediction (CPF)",
    r"RINEX VERSION / TYPE": "RINEX",
    r"\A(header:|PRODUCER AGENCY)": "a Level-1B file that ends within its header",
    r"\Astk\.v": "an STK ephemeris",
    r"\ADSIDP": "an orbit in GFZ's CHORB format",
    r"(?m)^1 [ \d]{5}[UCS] .{60}\s*\n2 [ \d]{5} ": "a set of two-line elements",
}
_LOWEST_M, _HIGHEST_M = 6.45e6, 9e6
_SAME_POSITION_M, _SAME_RATE_M_S = 10.0, 1e-4


class Records(NamedTuple):
    """The first two are by seconds of GPS time."""

    values: pd.DataFrame
    files: pd.Series
    tracks: list[Track]


def read_orbit(sources: list[OrbitFile], study: TableFormat, notes: list[str]) -> Records:
    """States; velocities are NaN if there are none."""
    tracks, satellites = [], dict[str, Track]()
    for source, path in [(own, file) for own in sources for file in locate_all(own)]:
        track = _orbit(path, source, source.format_within(study), notes)
        # Each format has its own names for the satellites.
        if track.satellite:
            other = satellites.setdefault(account_of(notes, path).format, track)
            if other.satellite != track.satellite:
                problem = (
                    f"it is of the satellite {track.satellite}, and {other.path.name} of "
                    f"{other.satellite}"
                )
                cure = "List one satellite's files under `first`, and the other's under `second`."
                raise InputError(path, None, problem, cure)
        tracks.append(_in_low_orbit(track))
    return _joined(tracks, _SAME_POSITION_M, notes)


def read_ranging(sources: list[TableSource], study: TableFormat, notes: list[str]) -> Records:
    """Range-rates."""
    tracks = []
    for source, path in [(own, file) for own in sources for file in locate_all(own)]:
        form = source.format_within(study)
        if (found := _product(path, form, notes)) is None:
            tracks.append(tables.read_ranging(path, form, notes))
            continue
        reader, product = found
        if reader in (sp3, georb):
            problem = f"this is an orbit in {'SP3' if reader is sp3 else 'GEORB'}, and no ranging"
            raise InputError(path, None, problem, "Give it under `orbits`.")
        tracks.append(reader.read_ranging(product))
        _caution_keys(path, source, READ_IN_PRODUCTS, notes)
    return _joined(tracks, _SAME_RATE_M_S, notes)


def _orbit(path: Path, source: OrbitFile, form: TableFormat, notes: list[str]) -> Track:
    if (found := _product(path, form, notes)) is None:
        _caution_keys(path, source, set(OrbitFile.model_fields) - {"satellite"}, notes)
        return tables.read_orbit(path, source, form, notes)
    reader, product = found
    if reader is sp3:
        track = sp3.read_orbit(product, source.satellite, source.velocity_unit)
        _caution_keys(path, source, (*READ_IN_PRODUCTS, "satellite", "velocity_unit"), notes)
    else:
        track = reader.read_orbit(product)
        _caution_keys(path, source, READ_IN_PRODUCTS, notes)
    return track


def _product(path: Path, form: TableFormat, notes: list[str]) -> tuple[ModuleType, Product] | None:
    """The reader of a file, and what it reads; None for a table."""
    texts = texts_of(path, form.sheet)
    found = [
        (readers[0], Product(path, text, notes, form.missing_values))
        for text in texts
        if (readers := [reader for reader in _READERS if reader.recognises(text)])
    ]
    if len(found) > 1:
        problem = f"the archive holds {len(found)} files of tracking"
        raise InputError(path, None, problem, "Unpack it, or name one with the key `sheet`.")
    if found:
        return found[0]
    for sign, name in _OTHER_FORMATS.items():
        if len(texts) == 1 and re.search(sign, texts[0][:1000]):
            cure = "Give Level-1B, SP3, GROOPS or GEORB files, or a table."
            raise InputError(path, None, f"this is {name}, which is not read", cure)
    return None


def _caution_keys(path: Path, source: TableSource, used: Collection[str], notes: list[str]) -> None:
    for key, value in source:
        if value is not None and key not in used and key not in Source.model_fields:
            form = account_of(notes, path).format
            caution(notes, path, f"its key `{key}` is not used in this format ({form})")


def _in_low_orbit(track: Track) -> Track:
    """A position that lacks a coordinate has none, and so has a velocity."""
    distances = np.linalg.norm(track.values[:, :3], axis=1)
    if (wrong := (distances < _LOWEST_M) | (distances > _HIGHEST_M)).any():
        raise InputError(
            track.path,
            f"record {wrong.argmax() + 1}",
            f"a position is {distances[wrong][0]:,.0f} m from the Earth's centre, which is no "
            "low orbit",
            "Check the satellite. For a table, set `position_unit`, or list a code for no value "
            "under `missing_values`.",
        )
    states = np.where(np.isnan(distances)[:, None], np.nan, track.values)
    states[np.isnan(states).any(axis=1), 3:] = np.nan
    return replace(track, values=states)


def _joined(tracks: list[Track], tolerance: float, notes: list[str]) -> Records:
    """Daily files may overlap at midnight. The earlier one then counts, if the two agree."""
    filled = sorted((own for own in tracks if len(own.times)), key=lambda own: own.times.min())
    if not filled:
        raise InputError(tracks[0].path, None, "it has no records", "Give a day that has data.")
    frames, files = [], []
    for track in filled:
        frames.append(frame := by_time(track.path, track.times, track.values))
        files.append(pd.Series([track.path] * len(frame), frame.index))
    whole, owners = pd.concat(frames), pd.concat(files)
    is_first = ~whole.index.duplicated()
    kept = Records(whole[is_first].sort_index(), owners[is_first].sort_index(), filled)
    again = whole[~is_first]
    # Velocities may be lacking in one file, so only the first three columns are compared.
    differences = (again - kept.values.loc[again.index].to_numpy()).iloc[:, :3].abs().max(axis=1)
    if failing := failing_files(differences.to_numpy(), owners[~is_first], tolerance):
        time = owners[~is_first].eq(failing[0]).idxmax()
        raise InputError(
            failing[0],
            f"second {time:.0f}",
            f"{kept.files[time].name} has other values for the same times",
            "Give the files of one satellite and one frame, each day once.",
        )
    if len(again):
        remark = f"{counted(len(again), 'epoch')} in two files, of which the earlier counts"
        note(notes, owners[~is_first].iloc[0], remark)
    return kept
