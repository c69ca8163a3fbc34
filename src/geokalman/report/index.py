"""The index over all studies in an output folder, whichever run made them."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from geokalman.report.html import write_page

SUMMARY = "summary.json"


def write_index(out: Path, failed: Collection[str] = ()) -> None:
    """Write ``index.html``, marking the studies whose latest run failed."""
    folders = sorted(path for path in out.iterdir() if path.is_dir())
    studies = [
        {"name": folder.name, "failed": folder.name in failed, "summary": summary}
        for folder in folders
        if (summary := _read_summary(folder)) or folder.name in failed
    ]
    write_page(out / "index.html", "index.html", studies=studies)


def read_headline(folder: Path) -> str | None:
    summary = _read_summary(folder)
    return summary and "SIMULATED data. " * summary["simulated"] + summary["headline"]


def _read_summary(folder: Path) -> Any:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and "geokalman_version" in summary else None
