"""Assemble the report of an aquifer study."""

import json
from collections.abc import Iterable

import pandas as pd

from geokalman.aquifer.flow import layout
from geokalman.aquifer.report import figures, maps, paper, tables, verdict
from geokalman.aquifer.report.latest import time_texts
from geokalman.aquifer.report.outcome import Outcome
from geokalman.quality.scorecard import MODEL, PERSISTENCE
from geokalman.report.assembly import assemble
from geokalman.report.page import Part, Picture, Report, Section, Table, table_from

_FILES = {
    "forecast.csv": "each well's heads past the last reading, with bands",
    "budget.csv": "the water budget, and what the filter adds to it",
    "flagged.csv": "readings that jumped",
    "heads.gpkg": "the latest heads and the wells, for QGIS",
}
_FORECAST_HEADINGS = {
    "head_m": "head (m)",
    "low_90_m": "90% band from (m)",
    "high_90_m": "to (m)",
    "model_m": "model alone (m)",
}


def build_report(outcome: Outcome, starting_heads: Iterable[str] = ()) -> Report:
    """``starting_heads`` names that file, if the study has a MODFLOW model."""
    files = _FILES | dict.fromkeys(starting_heads, "the latest heads, for MODFLOW to start from")
    if "budget_in" not in outcome.model:
        del files["budget.csv"]
    sections = (part(outcome) for part in (_heads, _skill, _tuning, _water))
    return assemble(outcome, verdict, paper, sections, files, "well")


def _heads(outcome: Outcome) -> Section:
    model, parts = outcome.model, list[Part]()
    if model.sizes["well"]:
        some = (
            " Of the wells with the longer records, these run from the best fitted to the worst."
            * (model.sizes["well"] > figures.MOST_HYDROGRAPHS)
        )
        parts.append(
            Picture(
                "hydrographs",
                f"Hydrographs. A forecast uses only earlier readings.{some}",
                figures.hydrographs(outcome),
            )
        )
    when = time_texts(layout.as_times(model, model["elapsed_days"].values))[outcome.shown_period]
    for index, layer in enumerate(maps.mapped_layers(outcome)):
        what = f"Layer {layer + 1}" if "layer" in outcome.mesh.dims else "The aquifer"
        caption = f"{what} on {when}, with its piezometers."
        if outcome.mesh.dims == ("cell",):
            caption += " Of cells that lie over each other, the first wet one is shown."
        name = f"maps_layer_{layer + 1}" if index else "maps"
        parts.append(Picture(name, caption, maps.head_maps(outcome, layer)))
    if len(forecast := tables.forecast_table(model, outcome.estimate)):
        first = forecast[forecast["days_ahead"] == forecast["days_ahead"].min()]
        caption = f"The forecast of {outcome.method} for {time_texts(first['time'].to_numpy())[0]}"
        forms = {"well": "", **dict.fromkeys(_FORECAST_HEADINGS.values(), ".2f")}
        parts.append(table_from(caption, first.rename(columns=_FORECAST_HEADINGS), forms))
    return Section("Heads", parts)


def _skill(outcome: Outcome) -> Section:
    if outcome.scores.empty:
        return Section("Skill", [])
    period = "after the tuning period" if outcome.method else "of the model"
    return Section("Skill", [outcome.skill.table(f"Errors {period}"), _by_well(outcome)])


def _by_well(outcome: Outcome) -> Table:
    method = str(outcome.method)
    sources = {
        "model": (MODEL, "open_loop"),
        "forecast": (method, "forecast"),
        "persistence": (PERSISTENCE, "forecast"),
        "held out": (method, "held_out"),
        "fit": (method, "analysis"),
    }
    frame = pd.DataFrame(
        {name: outcome.skill.by_site(*source) for name, source in sources.items()}
    ).dropna(axis=1, how="all")
    return table_from(
        "RMSE by well, in m",
        frame.rename_axis("well").reset_index(),
        {"well": "", **dict.fromkeys(frame.columns, ".3f")},
    )


def _tuning(outcome: Outcome) -> Section:
    """Of the methods whose numbers have units that a reader knows."""
    found = [
        Table(
            f"What {method} was tuned to",
            ["", "value"],
            [[name.replace("_", " "), f"{value:,.4g}"] for name, value in tuned.items()],
            folded=True,
        )
        for method, estimate in outcome.estimates.items()
        if method in ("residual", "ensemble")
        if (tuned := json.loads(estimate.attrs.get("tuning", "{}")))
    ]
    return Section("Tuning", [*found])


def _water(outcome: Outcome) -> Section:
    model, estimate, parts = outcome.model, outcome.estimate, list[Part]()
    if "budget_in" not in model:
        return Section("Water", parts)
    if model.sizes["time"] > 1 and model["elapsed_days"][-1] > 0:
        parts.append(
            Picture(
                "water",
                "The water budget. Storage counts as an inflow when heads fall.",
                figures.water(outcome),
            )
        )
    flows = (
        model[["budget_in", "budget_out"]]
        .isel(time=outcome.shown_period)
        .to_dataframe()
        .reset_index()
    )
    flows = flows[flows["budget_in"] + flows["budget_out"] > 0].rename(
        columns={"budget_in": "in", "budget_out": "out"}
    )
    parts.append(
        table_from(
            "The model's budget in the mapped period, in m³/day",
            flows.assign(term=flows["term"].str.replace("_", " ")),
            {"term": "", "in": ",.0f", "out": ",.0f"},
        )
    )
    if estimate is not None and "recharge_correction" in estimate:
        caption = (
            "What the filter changed in the model. Heads alone cannot tell conductivity "
            "from recharge and pumping, so these are hints, not a calibration."
        )
        parts.append(Picture("corrections", caption, maps.correction_maps(outcome)))
    return Section("Water", parts)
