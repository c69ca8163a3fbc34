"""A deformation study's series and reliability figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES, KINDS, ZENITH
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import overall_tests
from geokalman.quality.scores import half_width
from geokalman.report import style
from geokalman.report.style import legend_below, new_figure

_MOST_SERIES = 4
_MOST_VECTOR_MARKS = 1500  # beyond it, marks are drawn as pixels to keep the file small
_KIND_STYLES = dict(
    zip(
        KINDS,
        [(style.BLUE, "o"), (style.GREEN, "^"), (style.ORANGE, "s"), (style.PURPLE, "D")],
        strict=True,
    )
)


def series(outcome: Outcome) -> Figure:
    """The points with alarms first, then those that moved most."""
    model, motion, kalman = outcome.model, outcome.motion, outcome.kalman
    tested = outcome.alarms_of("step", "drift", "residual", "innovation")
    lengths = motion.latest(motion.displacement.lengths)
    is_series = motion.is_series
    chosen = np.lexsort((-lengths, ~np.isin(outcome.names, tested["point"]), ~is_series))
    chosen = chosen[: np.clip(is_series.sum(), 1, _MOST_SERIES)]
    d, has_dates = model.attrs["dimensions"], bool(model["time"].notnull().all())
    times = model["time"].values if has_dates else np.arange(1, model.sizes["epoch"] + 1)
    tall = len(chosen) == 1
    figure, axes = new_figure(
        0.8 + 1.9 * (d if tall else len(chosen)),
        *((d, 1) if tall else (len(chosen), d)),
        sharex=True,
    )
    adjusted, many = layout.vectors(model), len(times) > 100
    for row, place in zip(axes.T if tall else axes, chosen, strict=True):
        point, name = motion.points[place], outcome.names[place]
        origin = layout.first_seen(adjusted)[point]
        for index, panel in enumerate(row):

            def shown(
                dataset: Any,
                prefix: str = "",
                point: int = point,
                index: int = index,
                origin: Floats = origin,
            ) -> Floats:
                return 1000 * (
                    dataset[prefix + AXES[index]].values[:, point]
                    - origin[index] * ("sigma" not in prefix)
                )

            panel.plot(
                times,
                shown(model),
                ".",
                color=style.BLACK,
                markersize=2 if many else 5,
                label="single epoch",
                zorder=2 if many else 4,
                rasterized=many,
            )
            if kalman:
                margin = half_width(shown(kalman, "smoothed_sigma_"), 0.9)
                smoothed = shown(kalman, "smoothed_")
                panel.fill_between(
                    times,
                    smoothed - margin,
                    smoothed + margin,
                    color=style.SKY,
                    alpha=0.4,
                    linewidth=0,
                    label="90% band",
                    rasterized=many,
                )
                panel.plot(times, smoothed, color=style.BLUE, label="smoothed", zorder=3)
                panel.plot(
                    times,
                    shown(kalman),
                    color=style.GREEN,
                    linewidth=0.8,
                    linestyle="--",
                    label="filtered",
                )
            if "published" in outcome.estimates and not many:
                panel.plot(
                    times,
                    shown(outcome.estimates["published"]),
                    color=style.ORANGE,
                    linewidth=0.8,
                    label="published",
                )
            for alarm, own in tested[tested["point"] == name].groupby("alarm"):
                at = model.indexes["epoch"].get_indexer(own["epoch"])
                marker, label = ("x", "blunder") if alarm == "blunder" else ("o", "movement")
                panel.plot(
                    times[at],
                    shown(model)[at],
                    marker,
                    color=style.VERMILION,
                    markerfacecolor="none",
                    markersize=4 if many else 9,
                    label=label,
                    zorder=5,
                )
            panel.set(title=f"{style.brief(name)}, {AXES[index]}", ylabel="displacement (mm)")
    for panel in axes[-1]:
        panel.set_xlabel("" if has_dates else "epoch")
        style.few_dates(panel, has_dates and not tall)
    legend_below(figure)
    return figure


def observation_reliability(outcome: Outcome) -> Figure:
    rows = outcome.fullest_epoch.reset_index(drop=True)
    figure, axes = new_figure(7.0, 4, sharex=True)
    redundancy, angles, distances, w = axes[:, 0]
    for kind, own in rows.groupby("kind"):
        colour, marker = _KIND_STYLES[str(kind)]
        look = {
            "color": colour,
            "marker": marker,
            "markersize": 3.5,
            "linestyle": "",
            "rasterized": len(rows) > _MOST_VECTOR_MARKS,
        }
        redundancy.plot(own.index + 1, own["redundancy"], label=str(kind).replace("_", " "), **look)
        (angles if KINDS.index(str(kind)) <= ZENITH else distances).plot(
            own.index + 1, 1000 * own["minimal_detectable_bias"], **look
        )
        w.plot(own.index + 1, own["w"].abs(), **look)
    for status, panel, column, marker in (
        ("blunder", w, "w", "x"),
        ("uncheckable", redundancy, "redundancy", "+"),
    ):
        if len(own := rows[rows["status"] == status]):
            panel.plot(
                own.index + 1,
                own[column].abs(),
                marker,
                color=style.VERMILION,
                markersize=9,
                label=status,
            )
    w.axhline(rows["limit"].min(), color=style.BLACK, linewidth=0.8, linestyle="--", label="limit")
    w.set_yscale("symlog", linthresh=5)
    w.yaxis.set_major_formatter("{x:g}")
    redundancy.set(ylabel="redundancy", ylim=(-0.05, 1.05))
    angles.set(ylabel="detectable\nbias (mgon)", ylim=(0, 1.05 * angles.get_ylim()[1]))
    distances.set(ylabel="detectable\nbias (mm)", ylim=(0, 1.05 * distances.get_ylim()[1]))
    w.set(
        ylabel="|w|",
        xlabel="observation, in the order of residuals.csv",
        ylim=(0, 1.5 * w.get_ylim()[1]),
    )
    starts = rows.index[rows["station"] != rows["station"].shift()]
    for start in starts if len(starts) <= 12 else []:
        for panel in axes[:, 0]:
            panel.axvline(start + 0.5, color=style.GREY, linewidth=0.5)
        redundancy.annotate(
            f" from {rows['station'][start]}",
            (start + 0.5, 1.02),
            xycoords=("data", "axes fraction"),
            fontsize=8,
        )
    legend_below(figure)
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
