"""The state that one pass over a study leaves for the next, which then starts at its checkpoint."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokalman.io.atomic import atomic_path

CHECKPOINT, STATIONS = "checkpoint", "stations"


class Carry:
    """Arrays by name: those ``stored`` by an earlier pass, and those ``kept`` by this one."""

    def __init__(self, stored: dict[str, NDArray[Any]] | None = None) -> None:
        self.stored = stored or {}
        self.kept: dict[str, NDArray[Any]] = {}

    @classmethod
    def load(cls, *paths: str | Path) -> "Carry":
        """Merge the files of one pass's stages."""
        stored: dict[str, NDArray[Any]] = {}
        for path in paths:
            with np.load(path, allow_pickle=False) as file:
                own = dict(file)
            for key in {CHECKPOINT, STATIONS} & own.keys() & stored.keys():
                if not np.array_equal(own[key], stored[key]):
                    raise ValueError(f"{path} was left by another pass than {paths[0]}")
            stored |= own
        return cls(stored)

    def save(self, path: str | Path) -> None:
        with atomic_path(path) as partial, partial.open("wb") as file:
            np.savez(file, allow_pickle=False, **self.kept)

    @property
    def checkpoint(self) -> str:
        """The stored state's time; empty if there is nothing to resume from."""
        return str(self.stored.get(CHECKPOINT, ""))
