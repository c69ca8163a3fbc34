"""The figures of a forecast study. Call them inside ``figure_style()``."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geokalman.arrays import Flags, Floats, Integers, Times
from geokalman.forecast.bias.baselines import EMOS, RAW, RIVALS
from geokalman.forecast.bias.layout import ACCEPTED
from geokalman.forecast.evaluate import SUCCESS_LIMIT
from geokalman.forecast.report.outcome import Outcome, label
from geokalman.quality import scores
from geokalman.quality.scorecard import GAIN, GAIN_OVER_BEST, PERSISTENCE
from geokalman.report import style

_MOST_STEPS_SHOWN = 120


def colour_of(outcome: Outcome, method: str) -> str:
    if method == outcome.issued:
        return style.BLUE
    return {RAW: style.GREY, "published": style.ORANGE, EMOS: style.GREEN}.get(method, style.SKY)


def gains(outcome: Outcome, names: list[str]) -> Figure:
    """Each method's reduction of the raw RMSE, with its interval."""
    methods = [method for method in outcome.methods if method not in (RAW, PERSISTENCE)]
    figure, axes = style.new_figure(1.1 + 0.26 * len(methods), 1, len(names), sharey=True)
    for panel, name in zip(axes[0], names, strict=True):
        for row, method in enumerate(methods):
            value, *ends = 100 * np.array(outcome.with_interval(name, method, GAIN))
            is_baseline = method in RIVALS
            colour = style.GREY if is_baseline else colour_of(outcome, method)
            panel.plot(ends, [row, row], color=colour, linewidth=2)
            panel.plot(value, row, "s" if is_baseline else "o", color=colour)
        panel.axvline(0, color=style.BLACK, linewidth=0.8)
        panel.set(title=name, xlabel="RMSE reduction (%)")
    axes[0, 0].set_yticks(range(len(methods)), map(label, methods))
    axes[0, 0].set_ylim(len(methods) - 0.5, -0.5)
    return figure


def by_lead(outcome: Outcome, groups: list[str]) -> Figure:
    """Against lead time: each quantity's RMSE, and the gain over the best baseline at that lead."""
    issued = outcome.issued
    figure, axes = style.new_figure(0.8 + 2.3 * len(groups), len(groups), 2 if issued else 1)
    for panels, group in zip(axes, groups, strict=True):
        names = outcome.leads[group]
        leads = [outcome.lead_hours(name) for name in names]
        for method in outcome.compared:
            values = [outcome.pooled(name, method, "rmse") for name in names]
            panels[0].plot(
                leads, values, "o-", color=colour_of(outcome, method), ms=4, label=label(method)
            )
        best = [outcome.pooled(name, outcome.toughest_baseline(name), "rmse") for name in names]
        panels[0].plot(leads, best, "s--", color=style.GREEN, ms=3, lw=1, label="best baseline")
        unit = outcome.unit_of(names[0])
        panels[0].set(title=group, xlabel="lead (h)", ylabel=f"RMSE ({unit})", ylim=(0, None))
        if issued:
            gains = [outcome.with_interval(name, issued, GAIN_OVER_BEST) for name in names]
            gain, low, high = 100 * np.transpose(gains)
            panels[1].plot(leads, gain, "o-", color=style.BLUE, ms=4)
            panels[1].vlines(leads, low, high, color=style.BLUE, alpha=0.5)
            panels[1].axhline(0, color=style.BLACK, linewidth=0.8)
            title = "against the best baseline"
            panels[1].set(title=title, xlabel="lead (h)", ylabel="RMSE reduction (%)")
    style.legend_below(figure)
    return figure


def series(outcome: Outcome, name: str) -> Figure:
    """The latest days at the stations where the correction helps most, typically, and least."""
    one = outcome.model.sel(variable=name)
    shown = _latest_season(one["time"].values, one["forecast"].notnull().any("station").values)
    times, stations = one["time"].values[shown], _telling_stations(outcome, name, shown)
    figure, axes = style.new_figure(0.9 + 1.9 * len(stations), len(stations), sharex=True)
    for panel, (station, role) in zip(axes[:, 0], stations.items(), strict=True):
        for method in outcome.compared:
            values, colour = (
                outcome.forecast(name, method)[shown, station],
                colour_of(outcome, method),
            )
            is_issued = method == outcome.issued
            look = {"color": colour, "linewidth": 1.4 if is_issued else 0.9, "markersize": 2}
            panel.plot(times, values, ".-", label=label(method), **look)
            if is_issued:
                stated = outcome.distribution(name, method).at((shown, station))
                band = {
                    "color": colour,
                    "alpha": 0.18,
                    "lw": 0,
                    "label": f"{outcome.interval:.0%} interval",
                }
                panel.fill_between(times, *stated.interval(outcome.interval), **band)
        observed = one["observed"].values[shown, station]
        trusted = one["flag"].values[shown, station] == ACCEPTED
        panel.plot(
            times[trusted], observed[trusted], "o", color=style.BLACK, ms=2.6, label="observed"
        )
        if not trusted.all():
            at_edge = np.clip(observed[~trusted], *panel.get_ylim())
            panel.plot(times[~trusted], at_edge, "X", color=style.VERMILION, label="flagged")
        _shade_tuning(panel, times, one["scored"].values[shown])
        panel.set(
            title=f"Station {style.brief(one['station'].values[station], 40)}{role}",
            ylabel=f"{name} ({outcome.unit_of(name)})",
        )
    style.legend_below(figure)
    return figure


def _latest_season(times: Times, issued: Flags) -> Integers:
    """The last steps with a forecast, back to a gap that would squeeze them into a corner."""
    steps = np.flatnonzero(issued)[-_MOST_STEPS_SHOWN:]
    if len(np.unique(times[steps].astype("datetime64[D]"))) < len(steps):
        steps = steps[-_MOST_STEPS_SHOWN // 2 :]  # the daily cycle needs room
    gaps = np.diff(times[steps]) / np.timedelta64(1, "D")
    breaks = np.flatnonzero(gaps[:-10] > 30 * np.median(gaps if len(gaps) else 1))
    return steps[breaks[-1] + 1 :] if len(breaks) else steps


def _telling_stations(outcome: Outcome, name: str, shown: Integers) -> dict[int, str]:
    counts = outcome.model["forecast"].sel(variable=name)[shown].count("time").values
    candidates = np.flatnonzero(counts >= 0.7 * counts.max())
    gain = outcome.by_station(name, outcome.issued or RAW, GAIN)
    ranked = [
        station for station in candidates[np.argsort(-gain[candidates])] if ~np.isnan(gain[station])
    ]
    if len(ranked) < 3:
        return dict.fromkeys(candidates[:3], "")
    picks = {
        ranked[0]: "helped most",
        ranked[len(ranked) // 2]: "typical",
        ranked[-1]: "helped least",
    }
    return {at: f": {role} (RMSE {-gain[at]:+.0%})".replace("-", "−") for at, role in picks.items()}


def _shade_tuning(panel: Any, times: Times, scored: Integers) -> None:
    if not scored.all():
        end = times[scored == 0][-1]
        panel.axvspan(times[0], end, color="#F0F0F0", zorder=0, label="tuning period")


def histograms(outcome: Outcome, name: str) -> Figure:
    """How often each error occurs: signed, and in the paper's classes of absolute error."""
    errors = {method: outcome.errors(name, method) for method in outcome.compared}
    errors = {method: values[~np.isnan(values)] for method, values in errors.items()}
    figure, ((signed, absolute),) = style.new_figure(3.0, 1, 2)
    reach = max(np.ceil(np.quantile(np.abs(errors[RAW]), 0.99)) + 1, 3)
    step = 0.5 if reach <= 10 and len(errors[RAW]) > 300 else 1.0
    # Offset, so that readings in tenths of a degree do not fall on the edges.
    edges = np.arange(-reach, reach + step / 2, step) - 1e-6
    classes = ["0–1", "1–2", "2–3", "3–4", "4–5", "≥ 5"]
    width = 0.8 / len(errors)
    for place, (method, values) in enumerate(errors.items()):
        colour = colour_of(outcome, method)
        counts, _ = np.histogram(np.clip(values, edges[0], edges[-1]), edges)
        signed.stairs(100 * counts / len(values), edges, color=colour, linewidth=1.5)
        sizes = np.minimum(np.abs(values) + 1e-9, len(classes) - 1).astype(int)
        shares = 100 * np.bincount(sizes, minlength=len(classes)) / len(values)
        at = np.arange(len(classes)) - 0.4 + width * (place + 0.5)
        absolute.bar(at, shares, width, color=colour, label=label(method))
    signed.set(
        xlabel=f"{name} forecast minus observed ({outcome.unit_of(name)})", ylabel="forecasts (%)"
    )
    absolute.set(xlabel=f"absolute error ({outcome.unit_of(name)})", ylabel="forecasts (%)")
    absolute.set_xticks(range(len(classes)), classes)
    style.legend_below(figure)
    return figure


def maps(outcome: Outcome, name: str) -> Figure | None:
    """Each station's RMSE and share of successful forecasts; None without enough positions."""
    latitude, longitude = outcome.model["latitude"].values, outcome.model["longitude"].values
    shown = ~np.isnan(latitude + longitude + outcome.by_station(name, RAW, "rmse"))
    if shown.sum() < 3:
        return None
    latitude = latitude[shown]
    # Whichever convention keeps a network in one piece across the date line or Greenwich.
    longitude = min(
        (longitude[shown] + 180) % 360 - 180,
        longitude[shown] % 360,
        key=lambda x: round(np.ptp(x), 6),
    )
    stretch = 1 / max(np.cos(np.radians(latitude.mean())), 0.2)
    shape = np.clip((np.ptp(latitude) * stretch + 1e-9) / (np.ptp(longitude) + 1e-9), 0.55, 1.3)
    methods = outcome.compared
    height = 1.1 + 2 * shape * min(7.2 / len(methods), 3.5)
    figure, axes = style.new_figure(height, 2, len(methods), sharex=True, sharey=True)
    unit = outcome.unit_of(name)
    rows = [
        ("rmse", 1, "viridis_r", f"RMSE ({unit})"),
        ("within_2", 100, "viridis", f"within {SUCCESS_LIMIT:g} {unit} (%)"),
    ]
    for panels, (metric, factor, colours, meaning) in zip(axes, rows, strict=True):
        values = np.array([factor * outcome.by_station(name, m, metric)[shown] for m in methods])
        low, high = np.quantile(values, [0.02, 0.98])
        look = {"cmap": colours, "vmin": low, "vmax": high, "s": np.clip(2500 / shown.sum(), 5, 70)}
        for panel, method, own in zip(panels, methods, values, strict=True):
            dots = panel.scatter(
                longitude,
                latitude,
                c=own,
                linewidths=0.25,
                edgecolors=style.GREY,
                rasterized=len(own) > 400,
                **look,
            )
            panel.set(title=label(method), aspect=stretch)
            panel.xaxis.set_major_locator(MaxNLocator(4))
        figure.colorbar(dots, ax=panels, label=meaning, extend="both", shrink=0.9)
        panels[0].set_ylabel("latitude (°N)")
    for panel in axes[-1]:
        panel.set_xlabel("longitude (°E)")
    return figure


def reliability(outcome: Outcome, names: list[str]) -> Figure:
    """The share of observations inside intervals of each stated probability."""
    figure, axes = style.new_figure(3.3, 1, len(names), sharey=True)
    stated = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
    for panel, name in zip(axes[0], names, strict=True):
        panel.plot([0, 1], [0, 1], "--", color=style.GREY, label="honest")
        for method in outcome.compared[1:]:
            errors = outcome.errors(name, method)
            sizes = np.abs(errors / outcome.sigma(name, method))[~np.isnan(errors)]
            actual = [np.mean(sizes < scores.half_width(np.ones(1), own)) for own in stated]
            panel.plot(stated, actual, "o-", color=colour_of(outcome, method), ms=3.5, label=method)
        panel.set(title=name, xlabel="stated probability")
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    axes[0, 0].set_ylabel("observations inside")
    axes[0, 0].yaxis.set_major_formatter(PercentFormatter(1))
    style.legend_below(figure)
    return figure


def published_gain(outcome: Outcome, names: list[str]) -> Figure:
    """The published filter's gain over each station's first updates."""
    figure, axes = style.new_figure(2.7, 1, len(names), sharey=True)
    for panel, name in zip(axes[0], names, strict=True):
        gain: Floats = outcome.estimates["published"]["gain"].sel(variable=name).values
        packed = np.take_along_axis(gain, np.argsort(np.isnan(gain), axis=0, kind="stable"), axis=0)
        packed = packed[~np.isnan(packed).all(axis=1)][:_MOST_STEPS_SHOWN]
        if not len(packed):
            continue
        low, median, high = np.nanquantile(packed, [0.1, 0.5, 0.9], axis=1)
        updates = np.arange(1, len(median) + 1)
        panel.plot(updates, median, color=style.ORANGE, linewidth=1.8, label="median station")
        panel.fill_between(
            updates, low, high, color=style.ORANGE, alpha=0.2, lw=0, label="80% of stations"
        )
        panel.set(title=name, xlabel="observations assimilated", ylim=(0, 1.03))
    axes[0, 0].set_ylabel("Kalman gain")
    style.legend_below(figure)
    return figure
