"""The files that pass from one update to the next: arrays, with a header of plain values."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from geokalman.io.atomic import atomic_path

# What reading a missing, damaged or foreign file raises. Each can be made again, so none is fatal.
DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def save(path: str | Path, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def load(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with path.open("rb") as file, np.load(file) as stored:
        arrays = dict(stored)
    return json.loads(str(arrays.pop("header"))), arrays


def checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            total = zlib.crc32(block, total)
    return total


def stamps(paths: Iterable[Path]) -> list[list[int]]:
    """What any write changes, also one that puts the time of modification back."""
    found = (path.stat() for path in paths)
    return [[own.st_size, own.st_mtime_ns, own.st_ctime_ns] for own in found]


def flush_folder(folder: Path) -> None:
    """Make the names in it outlast a power cut, where the system allows that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
