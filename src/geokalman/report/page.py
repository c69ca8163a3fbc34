"""A study's report: a verdict in plain words, then its tables and figures, on one page."""

import base64
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr
import yaml
from matplotlib.figure import Figure

from geokalman import __version__
from geokalman.io.account import Caution, stored_accounts, stored_notes
from geokalman.io.atomic import write_text
from geokalman.io.netcdf import json_attribute
from geokalman.report.claims import Claim, Paper
from geokalman.report.html import write_page
from geokalman.report.index import SUMMARY
from geokalman.report.style import figure_style, save_figure
from geokalman.study import Labels

Tone = Literal["good", "mixed", "bad", "plain"]

_MOST_ROWS = 300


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


Part = str | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[Part]


@dataclass(frozen=True)
class Report:
    headline: str
    findings: list[Finding]
    sections: list[Section] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # results beside the page, described
    claims: list[Claim] = field(default_factory=list)
    paper: Paper | None = None


def filled(sections: Iterable[Section]) -> list[Section]:
    """Those that have content. A generator's figures are drawn here, in the common style."""
    with figure_style():
        return [section for section in sections if section.parts]


def figure_text(value: float, form: str = ".2f") -> str:
    """A number for a table or a sentence, with a true minus sign, and a dash for none."""
    return (
        "–"
        if math.isnan(value)
        else format(value, re.sub(r"^([+]?)", r"\1z", form)).replace("-", "−")
    )


def _word(cell: object) -> str:
    return ("yes" if cell else "no") if isinstance(cell, bool) else str(cell)


def table_from(caption: str, frame: pd.DataFrame, forms: Mapping[str, str]) -> Table:
    """Some columns of a frame, each with the format of its numbers, or "" for text."""
    shown = frame.head(_MOST_ROWS)
    caption += f" (the first {len(shown)} of {len(frame):,})" * (len(shown) < len(frame))
    columns = [
        [figure_text(cell, form) if form else _word(cell) for cell in shown[name]]
        for name, form in forms.items()
    ]
    texts = next((index for index, form in enumerate(forms.values()) if form), len(forms))
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Table(
        caption, [name.replace("_", " ") for name in forms], rows, texts, folded=len(rows) > 25
    )


def write_report(
    path: Path,
    report: Report,
    labels: Labels,
    model: xr.Dataset,
    estimates: Iterable[Path] = (),
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Write the page, and beside it ``figures/`` and the summary that the index reads.

    ``model`` supplies the provenance: notes on the inputs, and checksums. Without the study's
    whole ``settings``, those stored in ``model`` and in the files ``estimates`` are shown.
    """
    simulated = model.attrs["data_origin"] == "simulated"
    folder = path.parent / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    images = {}
    for part in (part for section in report.sections for part in section.parts):
        if isinstance(part, Picture):
            svg = save_figure(
                part.figure, folder / f"{part.name}.svg", simulated, labels.figure_formats
            )
            images[part.name] = base64.b64encode(svg).decode()
    notes = stored_notes(model.attrs)
    cautions = [note for note in notes if isinstance(note, Caution)]
    summary = {
        "geokalman_version": __version__,
        "kind": labels.kind,
        "title": labels.title or labels.name,
        "simulated": simulated,
        "headline": report.headline,
        "cautions": cautions,
        "paper": report.paper and asdict(report.paper),
        "claims": [asdict(claim) for claim in report.claims],
    }
    _remove_earlier_figures(folder, images, labels.figure_formats)
    write_text(path.with_name(SUMMARY), json.dumps(summary, ensure_ascii=False, indent=1))
    write_page(
        path,
        "report.html",
        report=report,
        summary=summary,
        credit=labels.credit,
        images=images,
        notes=[note for note in notes if note not in cautions],
        accounts=stored_accounts(model.attrs),
        checksums=json_attribute(model, "input_checksums"),
        settings=yaml.safe_dump(
            settings or _stored_settings(model, estimates), allow_unicode=True, sort_keys=False
        ),
    )


def _stored_settings(model: xr.Dataset, estimates: Iterable[Path]) -> dict[str, Any]:
    settings = json.loads(model.attrs.get("settings", "{}"))  # only a written file has them
    for estimate in estimates:
        with xr.open_dataset(estimate, decode_cf=False) as file:
            settings |= {
                key: own for key, own in json_attribute(file, "settings").items() if own != {}
            }
    return dict(settings)


def _remove_earlier_figures(folder: Path, names: Iterable[str], formats: Iterable[str]) -> None:
    """Only those that an earlier report listed, since the folder may also hold a user's own."""
    written = sorted(f"{name}.{form}" for name in names for form in {"svg", *formats})
    listed = folder / ".written"
    earlier = listed.read_text(encoding="utf-8").split("\n") if listed.exists() else []
    for path in folder.iterdir():
        if path.name in earlier and path.name not in written:
            path.unlink()
    write_text(listed, "\n".join(written))
