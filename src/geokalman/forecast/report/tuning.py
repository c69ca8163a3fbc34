"""The report's account of what was tuned, and of how `adaptive` weighted its parts."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from geokalman.forecast.report.outcome import Outcome, label
from geokalman.io.netcdf import json_attribute
from geokalman.report import style
from geokalman.report.page import Part, Picture, Section, Table

_MOST_TIMES_DRAWN = 400
_COLOURS = style.BLUE, style.SKY, style.GREEN, style.GREY, style.ORANGE, style.PURPLE

Fits = dict[str, dict[str, Any]]  # by variable


def tuning_section(outcome: Outcome, drawn: list[str]) -> Section:
    parts: list[Part] = []
    if drawn and "adaptive" in outcome.estimates:
        caption = "The weights that adaptive gave its parts, from the errors known at each issue."
        parts.append(Picture("weights", caption, _weights(outcome, drawn)))
    tuned = {method: json_attribute(own, "tuning") for method, own in outcome.estimates.items()}
    for method, fits in tuned.items():
        if any(fit.get("terms") for fit in fits.values()):
            rows = [[name, "; ".join(fit.get("terms", [])) or "none"] for name, fit in fits.items()]
            caption = f"The further terms of {method} that the tuning period switched on"
            parts.append(Table(caption, ["variable", "terms"], rows, 2, folded=len(rows) > 4))
    parts += [_parameters(method, fits) for method, fits in tuned.items() if fits]
    if {"regression", "network", "blend", "adaptive"} & set(outcome.estimates):
        owners, names = (outcome.model[f"predictor_{key}"].values for key in ("variable", "name"))
        used = [
            [str(own), "; ".join(names[owners == own])] for own in outcome.model["variable"].values
        ]
        parts.append(Table("Predictors", ["variable", "predictors"], used, 2, folded=True))
    return Section("Tuning", parts)


def _parameters(method: str, fits: Fits) -> Table:
    def cell(fit: dict[str, Any], key: str) -> str:
        if key not in fit["parameters"]:
            return "–"
        return f"{fit['parameters'][key]:.3g}{'*' * (key in fit['at_bound'])}"

    keys = dict.fromkeys(key for fit in fits.values() for key in fit["parameters"])
    rows = [[key, *(cell(fit, key) for fit in fits.values())] for key in keys]
    rows.append(["converged", *("yes" if fit["converged"] else "no" for fit in fits.values())])
    caption = f"Parameters of {method} (variances in the variable's unit squared; * at a limit)"
    return Table(caption, ["parameter", *fits], rows, folded=True)


def _weights(outcome: Outcome, names: list[str]) -> Figure:
    weights = outcome.estimates["adaptive"]["weight"].transpose("variable", "expert", "time")
    experts = [label(str(name)) for name in weights["expert"].values]
    figure, axes = style.panels(len(names), min(len(names), 2), 1.9, sharey=True)
    for panel, name in zip(axes, names, strict=True):
        steps = np.flatnonzero(outcome.has_forecast(name).any(axis=1))
        own = weights.sel(variable=name)[:, steps[style.evenly(len(steps), _MOST_TIMES_DRAWN)]]
        panel.stackplot(own["time"].values, own.values, labels=experts, colors=_COLOURS, lw=0)
        panel.set(title=name, ylim=(0, 1), xmargin=0)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        style.few_dates(panel)
    axes[0].set_ylabel("weight")
    style.legend_below(figure)
    return figure
