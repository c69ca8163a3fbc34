"""The studies of one run, and what each job is told about them."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

from geokalman.errors import InputError, listing, suggestion
from geokalman.io.sources import local_files, sha256_of
from geokalman.study import Study
from geokalman.study_file import base_folder, load_study, load_variants, written_keys
from geokalman.workflow.bundled import defaults, example_studies
from geokalman.workflow.places import PLACES, replaced, stand_ins

# Larger inputs are recognised by size and time, since hashing them would slow every start.
_LARGEST_HASHED_BYTES = 64 * 2**20


class Plan:
    """Validated studies, by their folders of results. Made before Snakemake moves there."""

    def __init__(
        self,
        study_files: Iterable[str | Path] | str | None = None,
        out: str | None = None,
        prefix: str = "",
    ) -> None:
        self.out, self.prefix = out, prefix  # the prefix leads from Snakemake's folder to `out`
        self.studies: dict[str, Study] = {}
        self.files: dict[str, Path] = {}
        self.variants: dict[str, list[str]] = {}  # of each study that was named
        self.written: dict[str, dict[str, Any]] = {}  # the keys that its file sets
        self._paths: dict[str, dict[str, str]] = {}
        for variable in ("GEOKALMAN_DATA", "GEOKALMAN_CACHE", "NUMBA_CACHE_DIR"):
            if os.environ.get(variable):
                os.environ[variable] = str(Path(os.environ[variable]).expanduser().resolve())
        paths = [study_files] if isinstance(study_files, str | Path) else study_files
        for path in example_studies() if paths is None else paths:
            self.add(Path(path), out)

    @classmethod
    def from_config(cls, config: dict[str, Any], is_module: bool) -> Self:
        """Also tells the jobs, through ``config``, where each study's files are."""
        if unknown := [key for key in config if key not in ("studies", "out", PLACES)]:
            cure = (
                f"{suggestion(unknown[0], ['studies', 'out'])}Only `studies` and `out` are; "
                "a study's settings belong in its file, which `studies` names."
            )
            raise InputError("Snakemake's config", None, f"{listing(unknown)}: no such key", cure)
        stated = defaults() | config
        out = os.path.normpath(str(stated["out"]))
        plan = cls(stated["studies"], out, f"{out}/" if is_module and out != "." else "")
        config[PLACES] = {
            folder: {
                "file": str(path),
                "base": str(base_folder(path, plan.studies[folder].base_folder)),
                "paths": plan._paths[folder],
            }
            for folder, path in plan.files.items()
        }
        return plan

    def add(self, path: Path, out: str | Path | None = None) -> None:
        study = load_study(path)
        folder = self.prefix + study.name
        for name, other in self.files.items():
            # Some file systems do not tell Dam from dam.
            if name.casefold() == folder.casefold() and other != path.absolute():
                problem = (
                    f"{other} is also named '{study.name}', and they would share their results"
                )
                raise InputError(path, "key 'name'", problem, "Give each its own `name`.")
        variants = {self.prefix + each.name: each for each in load_variants(path, study)}
        for each in (study, *variants.values()) if out else ():
            require_inputs_outside(path, each, Path(out or "", study.name).resolve())
        self.variants[folder] = list(variants)
        self.written[folder] = written_keys(path) | {"name": study.name, "base_folder": None}
        for name, each in {folder: study, **variants}.items():
            self.studies[name], self.files[name] = each, path.absolute()
            self._paths[name] = dict(stand_ins(each.model_dump()))

    def folders_pattern(self, kind: str | None = None) -> str:
        """A regular expression for the folders of one kind's studies, or of all."""
        names = [name for name, study in self.studies.items() if kind in (None, study.kind)]
        return "|".join(map(re.escape, names)) or "(?!)"

    def as_param(self, name: str, settings: Mapping[str, Any]) -> str:
        """Settings as one string, which Snakemake compares reliably from run to run."""
        hidden = {path: stand_in for stand_in, path in reversed(self._paths[name].items())}
        return json.dumps(replaced(settings, hidden))

    def settings(self, name: str) -> dict[str, Any]:
        """All of a study, with its defaults."""
        return self.studies[name].model_dump(
            mode="json", exclude_none=True, exclude={"base_folder"}
        )

    def fingerprint(self, name: str) -> str:
        """Of a study's settings and files."""
        parts = self.as_param(name, self.settings(name)), self.input_fingerprints(name)
        return hashlib.sha256("".join([*parts, self.truth_fingerprint(name)]).encode()).hexdigest()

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


def require_inputs_outside(study_file: Path, study: Study, results: Path) -> None:
    for path in (
        study_file,
        *_local_files(study, False),
        *_local_files(study, True),
        *study.further_files(),
    ):
        if path.resolve().is_relative_to(results):
            problem = f"{path} is in the study's folder of results, where it could be overwritten"
            raise InputError(study_file, None, problem, "Choose another --out, or another `name`.")


def _fingerprint(path: Path) -> str:
    """With the file's name, which may be an epoch's or a station's."""
    status = path.stat()
    return f"{path.name}:{_content(path, status.st_size, status.st_mtime_ns)}"


@cache
def _content(path: Path, size: int, modified: int) -> str:
    if size <= _LARGEST_HASHED_BYTES and os.access(path, os.R_OK):
        return sha256_of(path)[:16]
    return f"{size}:{modified}"
