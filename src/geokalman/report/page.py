"""A study's report: a verdict in plain words, then its tables and figures, on one page."""

import base64
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import xarray as xr
import yaml
from matplotlib.figure import Figure

from geokalman import __version__
from geokalman.io.atomic import write_text
from geokalman.io.netcdf import json_attribute
from geokalman.report.html import write_page
from geokalman.report.index import SUMMARY
from geokalman.report.style import save_figure
from geokalman.study import Labels

Tone = Literal["good", "mixed", "bad", "plain"]


@dataclass(frozen=True)
class Finding:
    """One answer of the verdict."""

    topic: str
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the leading columns that are not numbers
    stressed_row: int | None = None
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    name: str  # of its file in figures/
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[str | Table | Picture]


@dataclass(frozen=True)
class Report:
    headline: str
    findings: list[Finding]
    sections: list[Section] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # results beside the page, described


def write_report(path: Path, report: Report, labels: Labels, model: xr.Dataset) -> None:
    """Write the page, and beside it ``figures/`` and the summary that the index reads.

    ``model`` supplies the provenance: notes on the inputs, settings and checksums.
    """
    simulated = model.attrs["data_origin"] == "simulated"
    folder = path.parent / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    images = {}
    for part in (part for section in report.sections for part in section.parts):
        if isinstance(part, Picture):
            svg = save_figure(part.figure, folder / f"{part.name}.svg", simulated)
            images[part.name] = base64.b64encode(svg).decode()
    summary = {
        "geokalman_version": __version__,
        "kind": labels.kind,
        "title": labels.title or labels.name,
        "simulated": simulated,
        "headline": report.headline,
    }
    settings = json.loads(model.attrs.get("settings", "{}"))  # only a written file has them
    write_text(path.with_name(SUMMARY), json.dumps(summary, ensure_ascii=False, indent=1))
    write_page(
        path,
        "report.html",
        report=report,
        summary=summary,
        credit=labels.credit,
        images=images,
        notes=json_attribute(model, "notes"),
        checksums=json_attribute(model, "input_checksums"),
        settings=yaml.safe_dump(settings, allow_unicode=True, sort_keys=False),
    )
