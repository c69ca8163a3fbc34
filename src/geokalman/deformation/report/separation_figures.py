"""The figures that take a movement apart: response to the loads, and trend."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.report.figures import mark_alarms, reading_marks
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.separation import LEVEL, SEASON, TEMPERATURE, Separation, ranges
from geokalman.report import style
from geokalman.report.style import legend_below, new_figure

_MOST_COLUMNS = 3
_MOST_VECTOR_EPOCHS = 400  # beyond it, pixels keep the file small
_COLOURS = {LEVEL: style.SKY, TEMPERATURE: style.ORANGE, SEASON: style.PURPLE}
_LOADS = {layout.LEVEL: (LEVEL, "m"), layout.TEMPERATURE: (TEMPERATURE, "°C")}


def _along_main_axes(places: np.ndarray, sizes: Floats) -> list[tuple[int, int]]:
    """(place, axis) of each column: a lone point's axes, or else each point's largest."""
    if len(places) == 1:
        return [(places[0], int(axis)) for axis in np.flatnonzero(~np.isnan(sizes[places[0]]))]
    return [(place, int(np.nanargmax(sizes[place]))) for place in places[:_MOST_COLUMNS]]


def _centred(values: Floats) -> Floats:
    return values - np.nanmean(values)


def decomposition(outcome: Outcome, parts: Separation) -> Figure:
    columns = _along_main_axes(outcome.most_telling, ranges(parts.trend))
    figure, axes = new_figure(7.0, 3, len(columns), sharex=True)
    for (whole, swing, lasting), (place, axis) in zip(axes.T, columns, strict=True):
        seen = ~np.isnan(parts.readings[:, place, axis])
        cells, times = (seen, place, axis), outcome.times[seen]
        readings, trend, sigmas, response = (
            1000 * each[cells]
            for each in (parts.readings, parts.trend, parts.trend_sigmas, parts.response)
        )
        marks = reading_marks(len(times))
        whole.plot(times, readings, label="reading", **marks)
        whole.plot(times, trend + response, color=style.GREEN, lw=0.8, label="trend + response")
        for cause, values in parts.responses.items():
            if values[cells].any():
                own = _centred(1000 * values[cells])
                swing.plot(times, own, color=_COLOURS[cause], lw=1, label=cause)
        if not swing.lines:
            swing.text(0.5, 0.5, "none found", ha="center", transform=swing.transAxes)
            swing.set_yticks([])
        marks |= {"color": style.GREY, "zorder": 1}
        lasting.plot(times, readings - response, label="reading less response", **marks)
        style.band(lasting, times, trend, sigmas, style.BLUE, "trend")
        rest = 1000 * (parts.readings - parts.response)[:, place, axis]
        mark_alarms(lasting, outcome, place, rest)
        for drawn in (*whole.lines, *swing.lines, *lasting.lines, *lasting.collections):
            drawn.set_rasterized(len(times) > _MOST_VECTOR_EPOCHS)
        whole.set_title(outcome.series_name(place, axis))
        style.few_dates(lasting, len(columns) > 1)
    labels = "measured", "reversible", "irreversible"
    for panel, label in zip(axes[:, 0], labels, strict=True):
        panel.set_ylabel(f"{label} (mm)")
    legend_below(figure, 5)
    return figure


def against_level(outcome: Outcome, parts: Separation) -> Figure:
    own = parts.responses[LEVEL]
    places = np.argsort(-np.nan_to_num(parts.swings(LEVEL)), kind="stable")
    columns = [cell for cell in _along_main_axes(places, ranges(own)) if ranges(own)[cell] > 0]
    figure, axes = new_figure(3.6, 1, len(columns))
    level = _level_in_each_epoch(outcome)
    for panel, (place, axis) in zip(axes[0], columns, strict=True):
        response = 1000 * own[:, place, axis]
        rest = 1000 * (parts.readings - parts.trend - parts.response)[:, place, axis]
        marks = reading_marks(len(level)) | {"color": style.GREY}
        response = _centred(response)
        panel.plot(level, response + rest, label="reading less trend and other responses", **marks)
        marks |= {"color": style.BLUE}
        panel.plot(level, response, label="response to the level", **marks)
        panel.set(title=outcome.series_name(place, axis), xlabel="reservoir level (m)")
    axes[0, 0].set_ylabel("about its mean (mm)")
    legend_below(figure)
    return figure


def _level_in_each_epoch(outcome: Outcome) -> Floats:
    level = outcome.model[layout.LEVEL].dropna(layout.LOAD_TIME)
    known, wanted = (
        (times - outcome.times[0]) / np.timedelta64(1, "D")
        for times in (level[layout.LOAD_TIME].values, outcome.times)
    )
    return np.asarray(np.interp(wanted, known, level.values, left=np.nan, right=np.nan))


def loads(outcome: Outcome) -> Figure:
    given = [name for name in _LOADS if name in outcome.model]
    figure, axes = new_figure(0.4 + 1.4 * len(given), len(given), sharex=True)
    span: Any = slice(outcome.times[0] - np.timedelta64(30, "D"), outcome.times[-1])
    for panel, name in zip(axes[:, 0], given, strict=True):
        (label, unit), own = _LOADS[name], outcome.model[name].sel({layout.LOAD_TIME: span})
        own = own.dropna(layout.LOAD_TIME)
        look = {"color": _COLOURS[label], "lw": 0.8, "rasterized": own.size > 5000}
        panel.plot(own[layout.LOAD_TIME].values, own.values, **look)
        panel.set_title(f"{label} ({unit})")
    return figure
