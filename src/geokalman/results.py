"""Open a study's folder of results."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

import pandas as pd
import xarray as xr

from geokalman.errors import InputError, listing
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset
from geokalman.report.index import FAILURE_MARK, read_cautions, read_headline

Content = TypeVar("Content")

_NAME_COLUMNS = ("variable", "site", "station", "point", "target", "well", "epoch")


class Files(Mapping[str, Content], Generic[Content]):
    """By name without suffix. Each is read when it is first asked for."""

    def __init__(self, paths: Iterable[Path], read: Callable[[Path], Content]) -> None:
        self._paths = {path.stem: path for path in sorted(paths)}
        self._read, self._contents = read, dict[str, Content]()

    def __getitem__(self, name: str) -> Content:
        if name not in self._paths:
            raise KeyError(f"{name!r} is not among: {listing(self, 20) or 'none'}")
        if name not in self._contents:
            self._contents[name] = self._read(self._paths[name])
        return self._contents[name]

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return f"<{listing(self, 20) or 'no files'}>"


@dataclass(frozen=True)
class Results:
    """One study's results. Files are read when they are first asked for."""

    folder: Path

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The columns variable, site, method, stage, metric, value and n."""
        return self.tables["scores"]

    @cached_property
    def model(self) -> xr.Dataset:
        """The model with no filter."""
        return read_dataset(self.folder / "model.nc")

    @cached_property
    def estimates(self) -> Mapping[str, xr.Dataset]:
        """By method."""
        return Files(self.folder.glob("estimates/[!.]*.nc"), read_dataset)

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every CSV file by its name, such as ``alarms`` or ``corrected``."""
        return Files(self.folder.glob("[!.]*.csv"), _read_table)

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def headline(self) -> str | None:
        return read_headline(self.folder)

    @property
    def warnings(self) -> list[str]:
        """What in the inputs may change the answer."""
        return read_cautions(self.folder)

    def __repr__(self) -> str:
        lines = [f"Results in {self.folder}", self.headline, f"estimates: {self.estimates!r}"]
        return "\n  ".join(filter(None, lines))


def open_results(folder: str | os.PathLike[str]) -> Results:
    """``folder`` is a study's results, or a folder that holds those of just one study."""
    folder = Path(folder).expanduser().resolve()
    found = [path.parent for path in (*folder.glob("model.nc"), *folder.glob("*/model.nc"))]
    if folder not in found and len(found) != 1:
        names = listing(sorted(path.name for path in found))
        problem = f"it holds several studies: {names}" if found else "it holds no results"
        raise InputError(folder, None, problem, "Name the folder of one study's results.")
    folder = folder if folder in found else found[0]
    if (folder / FAILURE_MARK).exists():
        doubt = f"the latest run in {folder} failed, so its files may not belong together"
        warnings.warn(doubt, stacklevel=2)
    return Results(folder)


def _read_table(path: Path) -> pd.DataFrame:
    header = pd.read_csv(path, nrows=0).columns
    return read_result_csv(path, [name for name in _NAME_COLUMNS if name in header])
