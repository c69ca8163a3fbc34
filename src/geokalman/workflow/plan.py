"""The studies of one run, and what each job is told about them."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from geokalman.errors import InputError
from geokalman.io.sources import local_files, sha256_of
from geokalman.study import Study
from geokalman.study_file import load_study
from geokalman.workflow.bundled import example_studies

# Larger inputs are recognised by size and time, since hashing them would slow every start.
_LARGEST_HASHED_BYTES = 64 * 2**20


class Plan:
    """Validated studies by name. Made before Snakemake moves into the output folder."""

    def __init__(self, study_files: Iterable[str | Path] | str | None = None) -> None:
        self.studies: dict[str, Study] = {}
        self.files: dict[str, Path] = {}
        for variable in ("GEOKALMAN_DATA", "GEOKALMAN_CACHE", "NUMBA_CACHE_DIR"):
            if os.environ.get(variable):
                os.environ[variable] = str(Path(os.environ[variable]).expanduser().resolve())
        paths = [study_files] if isinstance(study_files, str) else study_files
        for path in example_studies() if paths is None else paths:
            self.add(Path(path))

    def add(self, path: Path) -> None:
        study = load_study(path)
        for name, other in self.files.items():
            # Some file systems do not tell Dam from dam.
            if name.casefold() == study.name.casefold() and other != path.absolute():
                problem = f"{other} is also named '{name}', and they would share their results"
                raise InputError(path, "key 'name'", problem, "Give each its own `name`.")
        self.studies[study.name], self.files[study.name] = study, path.absolute()

    def names_pattern(self, kind: str) -> str:
        """A regular expression for the names of one kind's studies."""
        names = [re.escape(name) for name, study in self.studies.items() if study.kind == kind]
        return "|".join(names) or "(?!)"

    def input_files(self, name: str) -> list[Path]:
        sources = self.studies[name].sources().values()
        named = [path for source in sources for path in local_files(source)]
        return [*named, *self.studies[name].further_files()]

    def input_fingerprints(self, name: str) -> str:
        """Changes when the content of a local input does, whatever its time stamp says."""
        return " ".join(map(_fingerprint, self.input_files(name)))

    def input_megabytes(self, name: str) -> float:
        """The size of the largest local input, from which a job's memory is estimated."""
        return max((path.stat().st_size for path in self.input_files(name)), default=0) / 1e6


def as_param(settings: Mapping[str, Any]) -> str:
    """Settings as one string, which Snakemake compares reliably from run to run."""
    return json.dumps(settings)


def _fingerprint(path: Path) -> str:
    status = path.stat()
    if status.st_size <= _LARGEST_HASHED_BYTES and os.access(path, os.R_OK):
        return sha256_of(path)[:16]
    return f"{status.st_size}:{status.st_mtime_ns}"
