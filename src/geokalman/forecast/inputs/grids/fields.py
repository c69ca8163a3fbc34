"""The fields of a gridded file, whatever its format."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.io.account import Account

INSTANT = "instant"
SCREEN_LEVEL, SURFACE = "2 m", "surface"
STATISTIC_NAMES = {"max": "maximum", "min": "minimum", "mean": "mean"}

_EXTREMES = {
    "max": r"mx2t(\d*)|t_?2m?_?max|tmax(_2m)?|tasmax|air_temperature_max",
    "min": r"mn2t(\d*)|t_?2m?_?min|tmin(_2m)?|tasmin|air_temperature_min",
    "mean": r"mean2t(\d*)|t2mean",
}


@dataclass(frozen=True)
class Layer:
    """One variable at one level."""

    name: str
    level: str  # "2 m", "850 hPa", "surface"; empty if the file does not say
    statistic: str  # over time: instant, max, min, mean, or the file's word for any other
    unit: str
    aliases: tuple[str, ...] = ()
    is_air_temperature: bool = False
    has_usual_name: bool = False  # of the 2 m temperature

    @property
    def detail(self) -> str:
        statistic = STATISTIC_NAMES.get(self.statistic, self.statistic)
        return " ".join(filter(None, [self.level, statistic * (statistic != INSTANT)]))

    @property
    def label(self) -> str:
        return self.name + f" ({self.detail})" * bool(self.detail)

    @property
    def is_at_screen_level(self) -> bool:
        height = re.fullmatch(r"([\d.]+) m", self.level)
        return bool(height and 1 <= float(height[1]) <= 3)

    def is_at(self, level: str) -> bool:
        """A bare number will do for "850 hPa"."""
        spellings = [self.level.replace(" ", ""), *self.level.split()]
        return level.replace(" ", "").lower() in map(str.lower, spellings)


class GridFile(Protocol):
    """An open file. Its values stay on disk until ``grids`` asks for them."""

    path: Path
    format: str
    layers: list[Layer]

    def coordinates(self, layer: Layer) -> tuple[Floats, Floats]:
        """Latitudes and longitudes in degrees, as (rows, columns)."""

    def labels(self, layer: Layer, as_periods: bool) -> pd.DataFrame:
        """Each grid's run ``start``, ``member``, and period from ``begin`` to ``valid``, in UTC.

        ``start`` and ``begin`` are NaT where the file does not state them. Unless ``as_periods``,
        ``valid`` is the time at which the file stamps the grid.
        """

    def grids(self, layer: Layer, rows: Sequence[int]) -> Iterator[Floats]:
        """Those of some ascending rows of ``labels``, with NaN where masked."""


class NoSuchFieldError(InputError):
    """A file lacks the field, as the first output of a run may lack extremes."""


def statistic_in_name(name: str) -> tuple[str, int | None] | None:
    """The statistic, and any period in hours, that a name such as mx2t6 stands for."""
    for statistic, pattern in _EXTREMES.items():
        if found := re.fullmatch(pattern, name, re.I):
            return statistic, int(found[1]) if found[1] else None
    return None


def best_statistic(layers: Sequence[Layer], wanted: str, are_named: bool) -> str | None:
    """Instants serve every forecast, so they come first unless the study names the fields."""
    held = {layer.statistic for layer in layers}
    order = (wanted, INSTANT) if are_named else (INSTANT, wanted)
    return next((statistic for statistic in order if statistic in held), None)


def leave_unused(account: Account, file: GridFile, used: Sequence[Layer]) -> None:
    for name, details in _details([own for own in file.layers if own not in used]).items():
        account.leave(name, details)


def contents(file: GridFile) -> str:
    likeliest_first = sorted(file.layers, key=lambda own: not own.is_air_temperature)
    fields = _details(likeliest_first).items()
    return listing([name + f" ({text})" * bool(text) for name, text in fields], 30) or "none"


def _details(layers: Sequence[Layer]) -> dict[str, str]:
    by_name: dict[str, list[str]] = {}
    for layer in layers:
        by_name.setdefault(layer.name, []).extend(filter(None, [layer.detail]))
    return {name: listing(details, 6) for name, details in by_name.items()}
