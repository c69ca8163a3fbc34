"""The index over all studies in an output folder, whichever run made them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geokalman.report.claims import CLAIM_COLUMNS, Paper, claim_rows
from geokalman.report.html import write_page

SUMMARY, FAILURE_MARK = "summary.json", "logs/latest_run_failed"


def write_index(out: Path) -> None:
    """Write ``index.html``, marking the studies whose latest run failed."""
    folders = sorted(path for path in out.iterdir() if path.is_dir())
    failed = {folder.name for folder in folders if (folder / FAILURE_MARK).exists()}
    studies = [
        {"name": folder.name, "failed": folder.name in failed, "summary": summary}
        for folder in folders
        if (summary := _read_summary(folder)) or folder.name in failed
    ]
    papers = claims_by_paper(path for path in folders if path.name not in failed)
    write_page(
        out / "index.html", "index.html", studies=studies, papers=papers, columns=CLAIM_COLUMNS
    )


def claims_by_paper(folders: Iterable[Path]) -> dict[Paper, list[list[str]]]:
    """The rows of all these studies, under the paper of their kind."""
    papers: dict[Paper, list[list[str]]] = {}
    for folder in folders:
        summary = _read_summary(folder)
        if summary and summary.get("paper") and (rows := claim_rows(folder.name, summary)):
            papers.setdefault(Paper(**summary["paper"]), []).extend(rows)
    return papers


def read_headline(folder: Path) -> str | None:
    summary = _read_summary(folder)
    return summary and "SIMULATED data. " * summary["simulated"] + summary["headline"]


def read_cautions(folder: Path) -> list[str]:
    return list((_read_summary(folder) or {}).get("cautions", []))


def _read_summary(folder: Path) -> Any:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and "geokalman_version" in summary else None
