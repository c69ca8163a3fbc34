"""Read a study's inputs, and note what spares the next update from reading them again."""

import os
from dataclasses import replace
from pathlib import Path

import xarray as xr

from geokalman.arrays import Integers, Times
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.prepare import read_with_rows
from geokalman.io.sources import locate_all
from geokalman.workflow.daily import storage
from geokalman.workflow.daily.grid_cache import GridCache
from geokalman.workflow.daily.lines import KnownLines, Scan, scan_lines


def read_rows(settings: InputSettings, results: Path) -> tuple[xr.Dataset, Integers, Times]:
    """The inputs, with the line and the time of each row of the table."""
    if settings.grid is None:
        return read_with_rows(settings)
    found = read_with_rows(settings, cache := GridCache(settings, results))
    cache.forget_unused()
    return found


def read_for_run(settings: InputSettings, results: Path) -> tuple[xr.Dataset, KnownLines]:
    """The content of ``inputs.nc``, and the lines that it was read from."""
    before = storage.stamps(files := locate_all(settings.table))
    inputs, lines, times = read_rows(settings, results)
    scan = scan_table(settings)
    is_unchanged = storage.stamps(files) == before
    return inputs, known_lines(settings, scan if is_unchanged else None, lines, times)


def scan_table(settings: InputSettings) -> Scan | None:
    first, *others = locate_all(settings.table)
    return None if others else scan_lines(first)


def known_lines(
    settings: InputSettings, scan: Scan | None, lines: Integers, times: Times
) -> KnownLines:
    """None, unless a line holds all that is known of its row."""
    if scan is None:
        return KnownLines.none()
    if settings.grid or settings.observations:
        return replace(KnownLines.none(), ends_abruptly=scan.ends_abruptly)
    return KnownLines.of(scan, lines, times)


def other_text_ends_abruptly(settings: InputSettings) -> bool:
    """Of the tables that are not scanned: one of several files, or that of the observations."""
    files = locate_all(settings.table)
    files = files * (len(files) > 1)
    files += locate_all(settings.observations) if settings.observations else []
    return any(map(_ends_abruptly, files))


def _ends_abruptly(path: Path) -> bool:
    with path.open("rb") as file:
        is_text = b"\0" not in (start := file.read(4096)) and not start.startswith(b"BZh")
        file.seek(-min(len(start), 1), os.SEEK_END)
        return is_text and file.read() not in (b"\n", b"\r")
