"""Assemble the report of a forecast study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geokalman.errors import counted
from geokalman.forecast.bias.baselines import RAW
from geokalman.forecast.bias.units import symbol
from geokalman.forecast.evaluate import CRPS_GAIN, DRESSED_CRPS
from geokalman.forecast.report import chances, figures, paper, verdict
from geokalman.forecast.report.outcome import Outcome, label
from geokalman.forecast.report.tables import corrected_table, flagged_table
from geokalman.forecast.report.tuning import tuning_section
from geokalman.quality.scorecard import GAIN_OVER_BEST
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
_MOST_EVENTS_DRAWN = 6

_FILES = {
    "corrected.csv": "the forecasts to issue, with their intervals and probabilities",
    "flagged.csv": "the observations that look wrong",
}


def build_report(outcome: Outcome) -> Report:
    return assemble(outcome, verdict, paper, _sections(outcome), _FILES, "station")


def _sections(outcome: Outcome) -> Iterator[Section]:
    # Of many leads, the first and the last tell most.
    ends = (leads[at] for leads in outcome.leads.values() for at in (0, -1))
    names = list(dict.fromkeys(ends))
    if len(names) > _MOST_VARIABLES_DRAWN:
        names = [leads[0] for leads in outcome.leads.values()]
    drawn = [names[index] for index in evenly(len(names), _MOST_VARIABLES_DRAWN)]
    yield _scores(outcome, drawn)
    yield from (_variable(outcome, name, number) for number, name in enumerate(drawn, 1))
    yield _uncertainty(outcome, drawn)
    yield from (part(outcome) for part in (_thresholds, _latest_forecasts, _flagged))
    yield tuning_section(outcome, drawn)


def _scores(outcome: Outcome, drawn: list[str]) -> Section:
    if not drawn:
        return Section("Scores", [])
    model = outcome.model
    steps = [~np.isnan(outcome.observed(name)).all(axis=1) for name in outcome.scored_variables]
    first, last = np.datetime_as_string(model["time"].values[np.any(steps, axis=0)][[0, -1]], "D")
    parts: list[Part] = [
        f"Tuning and scaling saw nothing after {model.attrs['train_until']}. Scores run from "
        f"{first} to {last}, on the same rows for every method. Each forecast used only "
        f"{_usable(outcome)}. Errors are forecast minus observed.",
        Picture(
            "gain",
            "Reduction of the raw model's RMSE by each filter (circles) and simple baseline "
            "(squares). Bars are 95% intervals from resampling whole weeks, all stations together.",
            figures.gains(outcome, drawn),
        ),
    ]
    if groups := [group for group, names in outcome.leads.items() if len(names) > 1]:
        figure = figures.by_lead(outcome, groups[:_MOST_VARIABLES_DRAWN])
        parts.append(Picture("lead", "RMSE by lead time. Bars are 95% intervals.", figure))
        parts += [_lead_table(outcome, group) for group in groups]
    parts.append(
        "Skill is 1 − MAE / raw MAE. The CRPS of a bare number is its MAE; for a fair contest of "
        "probabilities, it is also dressed with its own RMSE as sigma."
    )
    alone = [names[0] for names in outcome.leads.values() if len(names) == 1]
    parts += [
        _pooled_table(outcome, name, name not in drawn or name not in alone)
        for name in outcome.scored_variables
    ]
    return Section("Scores", parts)


def _usable(outcome: Outcome) -> str:
    model = outcome.model
    if "issue_hours" in model.coords and model["issue_hours"].notnull().all():
        return "observations that were complete when it was issued"
    return f"observations at least {counted(float(model['delay_days'].min()), 'day')} older"


def _lead_table(outcome: Outcome, group: str) -> Table:
    names, method = outcome.leads[group], outcome.issued
    best = [outcome.toughest_baseline(name) for name in names]
    columns: dict[str, list] = {
        "lead": [f"{outcome.lead_hours(name):g} h" for name in names],
        "best baseline": list(map(label, best)),
        "its RMSE": [outcome.pooled(*own, "rmse") for own in zip(names, best, strict=True)],
        "raw RMSE": [outcome.pooled(name, RAW, "rmse") for name in names],
    }
    forms = {"lead": "", "best baseline": "", "its RMSE": ".3f", "raw RMSE": ".3f"}
    metrics = {
        "rmse": (f"RMSE, {method}", ".3f"),
        GAIN_OVER_BEST: ("gain", ".1%"),
        "crps": ("CRPS", ".3f"),
        CRPS_GAIN: ("CRPS gain", ".1%"),
        outcome.coverage_metric: (f"in {outcome.interval:.0%} interval", ".1%"),
    }
    for metric, (heading, form) in metrics.items() if method else []:
        columns[heading] = [outcome.pooled(name, str(method), metric) for name in names]
        forms[heading] = form
    caption = f"{group} by lead, in {outcome.unit_of(names[0])}. Gains are over the best baseline."
    return table_from(caption, pd.DataFrame(columns), forms)


def _pooled_table(outcome: Outcome, name: str, folded: bool) -> Table:
    columns = {
        "me": ("ME", "+.2f"),
        "mae": ("MAE", ".2f"),
        "sd_error": ("SD of error", ".2f"),
        "sd_absolute_error": ("SD of |error|", ".2f"),
        "rmse": ("RMSE", ".3f"),
        "rmse_unflagged": ("RMSE unflagged", ".3f"),
        "rmse_gain": ("RMSE reduction", ".1%"),
        "within_2": (f"within 2 {outcome.unit_of(name)}", ".1%"),
        "skill": ("skill", ".2f"),
        "crps": ("CRPS", ".3f"),
        DRESSED_CRPS: ("CRPS dressed", ".3f"),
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
        f"{name}: {counted(pairs, 'forecast')}, in {outcome.unit_of(name)}",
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
    return Table(
        f"Scores of {name} at each station, in {outcome.unit_of(name)}", header, rows, folded=True
    )


def _uncertainty(outcome: Outcome, drawn: list[str]) -> Section:
    parts: list[Part] = []
    if drawn and outcome.issued:
        caption = "Stated against actual coverage. Below the diagonal, intervals are too narrow."
        parts.append(Picture("reliability", caption, figures.reliability(outcome, drawn)))
        if figure := chances.spread_figure(outcome, outcome.issued):
            caption = (
                f"Coverage of the {outcome.interval:.0%} intervals, from the fifth of forecasts "
                "with the least ensemble spread to the fifth with the most."
            )
            parts.append(Picture("spread", caption, figure))
    if drawn and "published" in outcome.estimates:
        caption = "The published filter's gain. At 1 it keeps only the last error."
        parts.append(Picture("published_gain", caption, figures.published_gain(outcome, drawn)))
    return Section("Uncertainty", parts)


def _thresholds(outcome: Outcome) -> Section:
    if not (outcome.events and outcome.issued):
        return Section("Thresholds", [])
    tallies = {event: chances.tally(outcome, event, outcome.issued) for event in outcome.events}
    briers = [chances.brier_scores(outcome, event) for event in tallies]
    shares = [sums[2].sum() / sums[0].sum() for sums in tallies.values()]
    rows = [
        [label(method), *(figure_text(own.get(method, np.nan), ".4f") for own in briers)]
        for method in outcome.methods
    ]
    rows.append(["always its frequency", *(f"{share * (1 - share):.4f}" for share in shares)])
    header = [
        f"{chances.event_name(outcome, event)} ({share:.1%} of cases)"
        for event, share in zip(tallies, shares, strict=True)
    ]
    figure = chances.threshold_figure(outcome, dict(list(tallies.items())[:_MOST_EVENTS_DRAWN]))
    caption = (
        "How often a threshold was passed, against the probability that corrected.csv gave. "
        "Larger dots hold more forecasts; classes of fewer than 10 are left out."
    )
    stressed = outcome.methods.index(outcome.issued)
    table = Table("Brier scores; lower is better", ["method", *header], rows, 1, stressed)
    return Section("Thresholds", [Picture("thresholds", caption, figure), table])


def _listed(caption: str, table: pd.DataFrame, numbers: dict[str, str]) -> Table:
    """``numbers`` gives the heading of each column of them."""
    times = table["time"].dt.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00")
    symbols = table["unit"].map({unit: symbol(unit) for unit in table["unit"].unique()})
    forms = dict.fromkeys(["time", "station", "variable", "unit"], "") | {
        heading: ".0%" if column.startswith("p_") else ".1f" for column, heading in numbers.items()
    }
    shown = table.assign(time=times, unit=symbols).rename(columns=numbers)
    return replace(table_from(caption, shown, forms), folded=len(table) > 12)


def _latest_forecasts(outcome: Outcome) -> Section:
    issued = (np.flatnonzero(outcome.has_forecast(name).any(axis=1)) for name in outcome.variables)
    newest = {"time": sorted({int(step) for steps in issued for step in steps[-1:]})}
    estimate = None if outcome.estimate is None else outcome.estimate.isel(newest)
    table = corrected_table(
        outcome.model.isel(newest), estimate, outcome.interval, outcome.thresholds
    )
    latest = table[table["time"] == table.groupby("variable")["time"].transform("max")]
    latest = latest.assign(station=latest["station"] + np.where(latest["borrowed"], " *", ""))
    numbers = {"forecast": "raw", "corrected": "corrected", "lower": "from", "upper": "to"}
    numbers |= {str(name): str(name)[2:] for name in table.filter(regex="^p_")}
    caption = f"The newest of corrected.csv, with {outcome.interval:.0%} limits"
    caption += "; * with its neighbours' correction" * bool(latest["borrowed"].any())
    return Section("Latest forecasts", [_listed(caption, latest, numbers)])


def _flagged(outcome: Outcome) -> Section:
    table = flagged_table(outcome.model)
    numbers = {"forecast": "raw forecast", "observed": "observed", "departure_sigmas": "sigmas off"}
    caption = f"{counted(len(table), 'observation')} to check"
    return Section("Flagged observations", [_listed(caption, table, numbers)] if len(table) else [])
