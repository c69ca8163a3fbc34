"""Remove the results that a study no longer asks for, and never a file of the user's own."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

_BY_METHOD = (
    "estimates/{method}.nc",
    "held_out/{method}.{part}.nc",
    "fields/{method}.gfc",
    "state/{method}.npz",
)


def remove_other_methods(study: Path, wanted: Iterable[str]) -> None:
    """``wanted`` holds the paths of the estimates to keep, among any others."""
    kept = {path.stem for path in map(Path, wanted) if path.parent == study / "estimates"}
    for path in _files_named(study, _BY_METHOD, _methods_run(study) - kept):
        path.unlink()


def remove_other_variants(study: Path, wanted: Collection[str], names: Iterable[str]) -> None:
    """Of a sweep. ``names`` are the kind's results, with any wildcards."""
    for folder in study.glob("sweep/*/"):
        if f"sweep/{folder.name}" not in wanted and (folder / "logs/prepare.log").exists():
            logs = [*folder.glob("logs/*.log"), *folder.glob("logs/*.failure")]
            for path in _files_named(folder, names, _methods_run(folder)) + logs:
                path.unlink()
            for inner in [*folder.glob("*/"), folder]:
                with suppress(OSError):  # it holds something else
                    inner.rmdir()
    if not wanted and (log := study / "logs/compare_sweep.log").exists():
        (study / "sweep.csv").unlink(missing_ok=True)
        log.unlink()


def _methods_run(study: Path) -> set[str]:
    return {path.stem.removeprefix("estimate_") for path in study.glob("logs/estimate_*.log")}


def _files_named(folder: Path, names: Iterable[str], methods: Collection[str]) -> list[Path]:
    parts = {"{method}": "|".join(map(re.escape, methods)) or "(?!)", "{part}": r"\d+"}
    patterns = [
        "".join(
            f"(?:{parts.get(part, '[a-z]+')})" if part.startswith("{") else re.escape(part)
            for part in re.split(r"(\{\w+\})", name)
        )
        for name in names
    ]
    return [
        path
        for path in [*folder.glob("*"), *folder.glob("*/*")]
        if re.fullmatch("|".join(patterns), path.relative_to(folder).as_posix())
    ]
