"""A deformation study's series and reliability figures."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import KINDS
from geokalman.deformation.report.blunders import in_words
from geokalman.deformation.report.displacements import Vectors
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import overall_tests
from geokalman.quality.scores import half_width
from geokalman.report import style
from geokalman.report.style import legend_below, new_figure

_MOST_SERIES = 4
_MOST_VECTOR_MARKS = 1500  # beyond it, marks are drawn as pixels to keep the file small
_MOST_BARS = 60
_COLOURS = style.BLUE, style.GREEN, style.ORANGE, style.PURPLE, style.SKY, style.GREY, style.BLACK
_KIND_STYLES = dict(zip(KINDS, zip(cycle(_COLOURS), cycle("o^sDv")), strict=False))
_ALARM_MARKS = {"step": ("o", "step"), "drift": (">", "drift begins")}
_ALARM_MARKS |= dict.fromkeys(["residual", "innovation"], ("x", "blunder"))


def reading_marks(count: int) -> dict[str, Any]:
    many = count > 100
    look = {"marker": ".", "linestyle": "", "color": style.BLACK, "rasterized": count > 400}
    return look | {"markersize": 2.5 if many else 5, "zorder": 2 if many else 4}


def mark_alarms(panel: Any, outcome: Outcome, place: int, heights: Floats) -> None:
    """Where each event began, at its height among ``heights``; a drift until it was found."""
    alarms = outcome.alarms_of(*_ALARM_MARKS)
    alarms, epochs = alarms[alarms["point"] == outcome.names[place]], outcome.model.indexes["epoch"]
    for test, own in alarms.groupby("test"):
        (marker, label), onsets = _ALARM_MARKS[str(test)], epochs.get_indexer(own["onset"])
        look = {"color": style.VERMILION, "markersize": 5 if len(alarms) > 10 else 9, "zorder": 5}
        panel.plot(outcome.times[onsets], heights[onsets], marker, mfc="none", label=label, **look)
        if test == "drift":
            for ends in zip(onsets, epochs.get_indexer(own["epoch"]), strict=True):
                span = outcome.times[list(ends)]
                panel.axvspan(*span, color=style.VERMILION, alpha=0.1, lw=0, label="until found")


def series(outcome: Outcome) -> Figure:
    chosen, d = outcome.most_telling[:_MOST_SERIES], len(outcome.axes)
    tall = len(chosen) == 1
    shape = (d, 1) if tall else (len(chosen), d)
    figure, axes = new_figure(1.0 + 1.9 * shape[0], *shape, sharex=True)
    for row, place in zip(axes.T if tall else axes, chosen, strict=True):
        for axis, panel in enumerate(row):
            _one_series(panel, outcome, place, axis)
    for panel in axes[:, 0]:
        panel.set_ylabel("displacement (mm)")
    for panel in axes[-1]:
        panel.set_xlabel("" if outcome.has_dates else "epoch")
        style.few_dates(panel, outcome.has_dates and shape[1] > 1)
    legend_below(figure, 5)
    return figure


def _one_series(panel: Any, outcome: Outcome, place: int, axis: int) -> None:
    def of(dataset: xr.Dataset, prefix: str = "") -> Floats:
        return 1000 * dataset[prefix + outcome.axes[axis]].values[:, outcome.motion.points[place]]

    readings, times, kalman = of(outcome.model), outcome.times, outcome.kalman
    origin, many = layout.first_seen(readings), len(times) > 100
    panel.set_title(outcome.series_name(place, axis))
    if np.isnan(origin):
        panel.text(0.5, 0.5, "not measured", ha="center", transform=panel.transAxes)
        panel.set_yticks([])
        return
    marks = reading_marks(len(times)) | {"rasterized": many}
    panel.plot(times, readings - origin, label="single epoch", **marks)
    if kalman:
        smoothed = of(kalman, "smoothed_") - origin
        margin = half_width(of(kalman, "smoothed_sigma_"), 0.9)
        shade = {"color": style.SKY, "alpha": 0.4, "linewidth": 0, "rasterized": many}
        panel.fill_between(times, smoothed - margin, smoothed + margin, label="90% band", **shade)
        panel.plot(times, smoothed, color=style.BLUE, label="smoothed", zorder=3, rasterized=many)
    others = {
        "kalman": (style.GREEN, "--", "filtered"),
        "published": (style.ORANGE, "-", "published"),
    }
    for method, (colour, line, label) in others.items():
        if method in outcome.estimates and not many:
            own = of(outcome.estimates[method]) - origin
            panel.plot(times, own, line, color=colour, linewidth=0.8, label=label)
    mark_alarms(panel, outcome, place, readings - origin)


def bars(outcome: Outcome) -> Figure:
    """Heights, or the one axis, in the order of the input. Of many, those that moved most."""
    whole = outcome.lasting
    lasting = Vectors(whole.values[:, -1:], whole.covariances[:, -1:, -1:], whole.limits)
    places = np.flatnonzero(outcome.motion.is_series & ~np.isnan(lasting.lengths))
    places = np.sort(places[np.argsort(-lasting.lengths[places], kind="stable")[:_MOST_BARS]])
    figure, axes = new_figure(3.2)
    panel, at, moved = axes[0, 0], np.arange(len(places)), lasting.significant[places]
    sizes, sigmas = 1000 * lasting.values[places, 0], 1000 * lasting.sigmas[places, 0]
    groups = {"clearly moved": (moved, style.VERMILION), "within noise": (~moved, style.SKY)}
    for label, (own, colour) in groups.items():
        if own.any():
            panel.bar(at[own], sizes[own], 0.6, color=colour, label=label)
    margins = half_width(sigmas, 0.95)
    panel.errorbar(at, sizes, margins, fmt="none", color=style.BLACK, lw=0.8, label="95% interval")
    panel.axhline(0, color=style.BLACK, linewidth=0.8)
    labels = [style.brief(name, 14) for name in outcome.names[places]]
    panel.set_xticks(at, labels, rotation=90 * (sum(map(len, labels)) > 70))
    panel.set_ylabel("change of height (mm)" if outcome.axes[-1] == "height" else "change (mm)")
    legend_below(figure)
    return figure


def scales(outcome: Outcome) -> Figure:
    figure, axes = new_figure(2.4)
    found = outcome.model["scale_ppm"].values
    axes[0, 0].plot(outcome.times, found, **reading_marks(len(found)))
    axes[0, 0].set_ylabel("scale (ppm)")
    return figure


def observation_reliability(outcome: Outcome) -> Figure:
    rows = outcome.fullest_epoch.reset_index(drop=True)
    units = [unit for unit in ("gon", "m") if (rows["unit"] == unit).any()]
    figure, axes = new_figure(3.8 + 1.6 * len(units), 2 + len(units), sharex=True)
    redundancy, w = axes[[0, -1], 0]
    biases = dict(zip(units, axes[1:-1, 0], strict=True))
    for kind, own in rows.groupby("kind"):
        colour, marker = _KIND_STYLES[str(kind)]
        look = {
            "color": colour,
            "marker": marker,
            "markersize": 3.5,
            "linestyle": "",
            "rasterized": len(rows) > _MOST_VECTOR_MARKS,
        }
        redundancy.plot(own.index + 1, own["redundancy"], label=in_words(str(kind)), **look)
        biases[own["unit"].iloc[0]].plot(
            own.index + 1, 1000 * own["minimal_detectable_bias"], **look
        )
        w.plot(own.index + 1, own["w"].abs(), **look)
    for status, panel, column, marker in (
        ("blunder", w, "w", "x"),
        ("kept_blunder", w, "w", "x"),
        ("rival", w, "w", "1"),
        ("uncheckable", redundancy, "redundancy", "+"),
    ):
        if len(own := rows[rows["status"] == status]):
            panel.plot(
                own.index + 1,
                own[column].abs(),
                marker,
                color=style.VERMILION,
                markersize=9,
                label=status.replace("_", " "),
            )
    w.axhline(rows["limit"].min(), color=style.BLACK, linewidth=0.8, linestyle="--", label="limit")
    w.set_yscale("symlog", linthresh=5)
    w.yaxis.set_major_formatter("{x:g}")
    redundancy.set(ylabel="redundancy", ylim=(-0.05, 1.05))
    for unit, panel in biases.items():
        label = f"detectable\nbias ({'mm' if unit == 'm' else 'mgon'})"
        panel.set(ylabel=label, ylim=(0, 1.05 * panel.get_ylim()[1]))
    w.xaxis.get_major_locator().set_params(integer=True)
    w.set(
        ylabel="|w|",
        xlabel="observation, in the order of residuals.csv",
        ylim=(0, 1.5 * w.get_ylim()[1]),
    )
    starts = rows.index[rows["station"] != rows["station"].shift()]
    for start in starts if len(starts) <= min(12, len(rows) / 3) else []:
        for panel in axes[:, 0]:
            panel.axvline(start + 0.5, color=style.GREY, linewidth=0.5)
        redundancy.annotate(
            f" from {rows['station'][start]}",
            (start + 0.5, 1.02),
            xycoords=("data", "axes fraction"),
            fontsize=8,
        )
    legend_below(figure, 5)
    return figure


def overall(outcome: Outcome) -> Figure | None:
    tests = overall_tests(outcome.model, outcome.estimates).query("scope == 'epoch'")
    if outcome.model.sizes["epoch"] == 1 or tests.empty:
        return None
    figure, axes = new_figure(3.0)
    panel, colours = (
        axes[0, 0],
        {"adjustment": style.BLACK, "kalman": style.BLUE, "published": style.ORANGE},
    )
    for method, own in tests.groupby("method"):
        at = outcome.model.indexes["epoch"].get_indexer(pd.Index(own["epoch"])) + 1
        look = {
            "marker": ".",
            "linewidth": 0.8 * (len(own) < 100),
            "markersize": 5 if len(own) < 100 else 2,
        }
        panel.plot(
            at,
            own["statistic"] / own["limit"],
            color=colours[str(method)],
            label=method,
            rasterized=len(own) > _MOST_VECTOR_MARKS,
            **look,
        )
    panel.axhline(1, color=style.VERMILION, linestyle="--", linewidth=0.8, label="limit")
    panel.set(xlabel="epoch, in order", ylabel="chi-square / its 95% limit", yscale="log")
    panel.set_ylim(bottom=max(panel.get_ylim()[0], 0.01))
    style.plain_logarithms(panel.yaxis)
    panel.xaxis.get_major_locator().set_params(integer=True)
    legend_below(figure)
    return figure
