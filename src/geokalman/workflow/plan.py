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
from geokalman.study_file import load_study, load_variants
from geokalman.workflow.bundled import example_studies

# Larger inputs are recognised by size and time, since hashing them would slow every start.
_LARGEST_HASHED_BYTES = 64 * 2**20


class Plan:
    """Validated studies by name. Made before Snakemake moves into the output folder."""

    def __init__(
        self, study_files: Iterable[str | Path] | str | None = None, out: str | None = None
    ) -> None:
        self.studies: dict[str, Study] = {}
        self.files: dict[str, Path] = {}
        self.variants: dict[str, list[str]] = {}  # of each study that was named
        for variable in ("GEOKALMAN_DATA", "GEOKALMAN_CACHE", "NUMBA_CACHE_DIR"):
            if os.environ.get(variable):
                os.environ[variable] = str(Path(os.environ[variable]).expanduser().resolve())
        paths = [study_files] if isinstance(study_files, str) else study_files
        for path in example_studies() if paths is None else paths:
            self.add(Path(path), out)

    def add(self, path: Path, out: str | Path | None = None) -> None:
        study = load_study(path)
        for name, other in self.files.items():
            # Some file systems do not tell Dam from dam.
            if name.casefold() == study.name.casefold() and other != path.absolute():
                problem = f"{other} is also named '{name}', and they would share their results"
                raise InputError(path, "key 'name'", problem, "Give each its own `name`.")
        variants = load_variants(path, study)
        for each in (study, *variants) if out else ():
            _require_inputs_outside(path, each, Path(out or "", study.name).resolve())
        self.variants[study.name] = [each.name for each in variants]
        for each in (study, *variants):
            self.studies[each.name], self.files[each.name] = each, path.absolute()

    def names_pattern(self, kind: str) -> str:
        """A regular expression for the names of one kind's studies."""
        names = [re.escape(name) for name, study in self.studies.items() if study.kind == kind]
        return "|".join(names) or "(?!)"

    def input_files(self, name: str) -> list[Path]:
        """Without a simulation's truth, which only the scores read."""
        return _local_files(self.studies[name], is_truth=False) + self.studies[name].further_files()

    def input_fingerprints(self, name: str) -> str:
        """Changes when the content of a local input does, whatever its time stamp says."""
        return " ".join(map(_fingerprint, self.input_files(name)))

    def truth_fingerprint(self, name: str) -> str:
        return " ".join(map(_fingerprint, _local_files(self.studies[name], is_truth=True)))


def _local_files(study: Study, is_truth: bool) -> list[Path]:
    sources = [
        source for keys, source in study.sources().items() if (keys[0] == "truth") == is_truth
    ]
    return [path for source in sources for path in local_files(source)]


def _require_inputs_outside(study_file: Path, study: Study, results: Path) -> None:
    for path in (
        study_file,
        *_local_files(study, False),
        *_local_files(study, True),
        *study.further_files(),
    ):
        if path.resolve().is_relative_to(results):
            problem = f"{path} is in the study's folder of results, where it could be overwritten"
            raise InputError(study_file, None, problem, "Choose another --out, or another `name`.")


def as_param(settings: Mapping[str, Any]) -> str:
    """Settings as one string, which Snakemake compares reliably from run to run."""
    return json.dumps(settings)


def _fingerprint(path: Path) -> str:
    status = path.stat()
    if status.st_size <= _LARGEST_HASHED_BYTES and os.access(path, os.R_OK):
        return sha256_of(path)[:16]
    return f"{status.st_size}:{status.st_mtime_ns}"
