"""Remove the results of methods that a study no longer names."""

from collections.abc import Iterable
from pathlib import Path

_BY_METHOD = ("estimates", "held_out", "fields")


def remove_other_methods(study: Path, wanted: Iterable[str]) -> None:
    """``wanted`` holds the paths of the estimates to keep, among any others."""
    methods = {path.stem for path in map(Path, wanted) if path.parent == study / "estimates"}
    for path in (path for folder in _BY_METHOD for path in study.glob(f"{folder}/*")):
        if path.suffix in (".nc", ".gfc") and path.name.partition(".")[0] not in methods:
            path.unlink()
