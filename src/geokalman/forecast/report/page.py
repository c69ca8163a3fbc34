"""Assemble the report of a forecast study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geokalman.errors import counted
from geokalman.forecast.bias.layout import predictors_of
from geokalman.forecast.evaluate import RAW
from geokalman.forecast.report import figures, paper, verdict
from geokalman.forecast.report.outcome import Outcome, label
from geokalman.forecast.report.tables import corrected_table, flagged_table
from geokalman.io.netcdf import json_attribute
from geokalman.report.assembly import assemble
from geokalman.report.page import (
    Part,
    Picture,
    Report,
    Section,
    Table,
    figure_text,
    table_from,
)
from geokalman.report.style import evenly, file_stem

_MOST_VARIABLES_DRAWN = 4

_FILES = {
    "corrected.csv": "the forecasts to issue, with their intervals",
    "flagged.csv": "the observations that look wrong",
}


def build_report(outcome: Outcome) -> Report:
    return assemble(outcome, verdict, paper, _sections(outcome), _FILES, "station")


def _sections(outcome: Outcome) -> Iterator[Section]:
    names = outcome.scored_variables
    drawn = [names[index] for index in evenly(len(names), _MOST_VARIABLES_DRAWN)]
    yield _scores(outcome, drawn)
    yield from (_variable(outcome, name, number) for number, name in enumerate(drawn, 1))
    yield _uncertainty(outcome, drawn)
    yield from (part(outcome) for part in (_latest_forecasts, _flagged, _tuning))


def _scores(outcome: Outcome, drawn: list[str]) -> Section:
    if not drawn:
        return Section("Scores", [])
    model = outcome.model
    first, last = np.datetime_as_string(
        model["time"].values[model["scored"].values == 1][[0, -1]], "D"
    )
    parts: list[Part] = [
        f"Tuning and scaling saw nothing after {model.attrs['train_until']}. Scores run from "
        f"{first} to {last}, on the same rows for every method. Each forecast used only "
        f"observations at least {counted(float(model['delay_days'].min()), 'day')} older. "
        "Errors are forecast minus observed.",
        Picture(
            "gain",
            "Reduction of the raw model's RMSE by each filter (circles) and simple baseline "
            "(squares). Bars are 95% intervals from resampling whole weeks, all stations together.",
            figures.gains(outcome, drawn),
        ),
    ]
    if model["lead_hours"].to_series().nunique() > 1:
        parts.append(Picture("lead", "RMSE by lead time.", figures.by_lead(outcome)))
    parts += [_pooled_table(outcome, name, name not in drawn) for name in outcome.scored_variables]
    return Section("Scores", parts)


def _pooled_table(outcome: Outcome, name: str, folded: bool) -> Table:
    columns = {
        "me": ("ME", "+.2f"),
        "mae": ("MAE", ".2f"),
        "sd_error": ("SD of error", ".2f"),
        "sd_absolute_error": ("SD of |error|", ".2f"),
        "rmse": ("RMSE", ".3f"),
        "rmse_unflagged": ("RMSE unflagged", ".3f"),
        "rmse_gain": ("RMSE reduction", ".1%"),
        "within_2": (f"within 2 {outcome.unit}", ".1%"),
        "skill": ("skill", ".2f"),
        "crps": ("CRPS", ".2f"),
        outcome.coverage_metric: (f"in {outcome.interval:.0%} interval", ".1%"),
    }
    values = pd.DataFrame(
        [
            [outcome.pooled(name, method, metric) for metric in columns]
            for method in outcome.methods
        ],
        columns=[heading for heading, _ in columns.values()],
    ).dropna(axis=1, how="all")
    pairs = np.count_nonzero(~np.isnan(outcome.errors(name, RAW)))
    table = table_from(
        f"{name}: {counted(pairs, 'forecast')}, in {outcome.unit}. Skill is 1 − MAE / raw MAE.",
        values.assign(method=[label(method) for method in outcome.methods]),
        {"method": ""} | {heading: form for heading, form in columns.values() if heading in values},
    )
    return replace(table, stressed_row=outcome.methods.index(outcome.issued or RAW), folded=folded)


def _variable(outcome: Outcome, name: str, number: int) -> Section:
    # Numbered, because two names may be the same once they are made safe.
    stem = f"{number}_{file_stem(name)}"
    parts: list[Part] = [
        Picture(
            f"{stem}_series", f"The latest forecasts of {name}.", figures.series(outcome, name)
        ),
        Picture(
            f"{stem}_errors",
            f"Errors of {name} at all stations; the outer classes hold all that is beyond them.",
            figures.histograms(outcome, name),
        ),
    ]
    if (maps := figures.maps(outcome, name)) is not None:
        parts.append(Picture(f"{stem}_maps", f"Scores of {name} by station; yellow is best.", maps))
    return Section(name, [*parts, _station_table(outcome, name)])


def _station_table(outcome: Outcome, name: str) -> Table:
    metrics = {
        "me": ("ME", "+.2f"),
        "mae": ("MAE", ".2f"),
        "rmse": ("RMSE", ".2f"),
        "within_2": ("within 2", ".0%"),
    }
    columns = [(method, metric) for metric in metrics for method in outcome.compared]
    values = np.array([outcome.by_station(name, *column) for column in columns]).T
    counts = np.count_nonzero(~np.isnan(outcome.errors(name, RAW)), axis=0)
    rows = [
        [
            str(station),
            str(count),
            *(figure_text(v, metrics[c[1]][1]) for v, c in zip(own, columns, strict=True)),
        ]
        for station, count, own in zip(outcome.model["station"].values, counts, values, strict=True)
        if count
    ]
    header = ["station", "n", *(f"{metrics[metric][0]}, {method}" for method, metric in columns)]
    return Table(f"Scores of {name} at each station, in {outcome.unit}", header, rows, folded=True)


def _uncertainty(outcome: Outcome, drawn: list[str]) -> Section:
    parts: list[Part] = []
    if drawn and outcome.issued:
        caption = "Stated against actual coverage. Below the diagonal, intervals are too narrow."
        parts.append(Picture("reliability", caption, figures.reliability(outcome, drawn)))
    if drawn and "published" in outcome.estimates:
        caption = "The published filter's gain. At 1 it keeps only the last error."
        parts.append(Picture("published_gain", caption, figures.published_gain(outcome, drawn)))
    return Section("Uncertainty", parts)


def _listed(caption: str, table: pd.DataFrame, numbers: dict[str, str]) -> Table:
    """``numbers`` gives the heading of each column of them."""
    times = table["time"].dt.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00")
    forms = {"time": "", "station": "", "variable": "", **dict.fromkeys(numbers.values(), ".1f")}
    listed = table_from(caption, table.assign(time=times).rename(columns=numbers), forms)
    return replace(listed, folded=len(table) > 12)


def _latest_forecasts(outcome: Outcome) -> Section:
    table = corrected_table(outcome.model, outcome.estimate, outcome.interval)
    latest = table[table["time"] == table.groupby("variable")["time"].transform("max")]
    numbers = {"forecast": "raw", "corrected": "corrected", "lower": "from", "upper": "to"}
    caption = f"The newest of corrected.csv, in {outcome.unit}, with {outcome.interval:.0%} limits"
    return Section("Latest forecasts", [_listed(caption, latest, numbers)])


def _flagged(outcome: Outcome) -> Section:
    table = flagged_table(outcome.model)
    numbers = {"forecast": "raw forecast", "observed": "observed", "departure_sigmas": "sigmas off"}
    caption = f"{counted(len(table), 'observation')} to check, in {outcome.unit}"
    return Section("Flagged observations", [_listed(caption, table, numbers)] if len(table) else [])


def _tuning(outcome: Outcome) -> Section:
    parts: list[Part] = []
    for method, estimate in outcome.estimates.items():
        if fits := json_attribute(estimate, "tuning"):
            rows = [
                [
                    key,
                    *(
                        f"{fit['parameters'][key]:.3g}{'*' * (key in fit['at_bound'])}"
                        for fit in fits.values()
                    ),
                ]
                for key in next(iter(fits.values()))["parameters"]
            ]
            rows.append(
                ["converged", *("yes" if fit["converged"] else "no" for fit in fits.values())]
            )
            caption = f"Parameters of {method} (variances in {outcome.unit}²; * at a limit)"
            parts.append(Table(caption, ["parameter", *fits], rows, folded=True))
    if {"regression", "network"} & set(outcome.estimates):
        names = map(str, outcome.model["variable"].values)
        used = [[name, "; ".join(predictors_of(outcome.model, name))] for name in names]
        parts.append(
            Table("Predictors", ["variable", "predictors"], used, text_columns=2, folded=True)
        )
    return Section("Tuning", parts)
