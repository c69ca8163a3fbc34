"""The figures of a soil study."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geokalman.io.netcdf import as_times
from geokalman.quality.scorecard import MODEL
from geokalman.report import style
from geokalman.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from geokalman.soil.evaluate import EXPONENTIAL
from geokalman.soil.flow.stepping import FLUXES
from geokalman.soil.flow.timeline import cycle_times
from geokalman.soil.report.outcome import Outcome

_MOST_DEPTHS, _MOST_CHANGES = 10, 5
_THETA = "θ (m³/m³)"
_COLOURS = {MODEL: GREY, "published": ORANGE, "enkf": BLUE, EXPONENTIAL: GREEN}


def series(outcome: Outcome) -> Figure:
    model, estimate, times = outcome.model, outcome.estimate, cycle_times(outcome.model)
    sensors = style.evenly(model.sizes["sensor"], _MOST_DEPTHS)
    figure, panels = style.new_figure(
        1.8 + 1.35 * len(sensors),
        1 + len(sensors),
        sharex=True,
        height_ratios=[0.6] + [1] * len(sensors),
    )
    _rain(panels[0, 0], outcome)
    for axes, sensor in zip(panels[1:, 0], sensors, strict=True):
        axes.plot(times, model["open_loop"][:, sensor], color=GREY, label="model alone")
        title = f"{model['sensor_depth'].values[sensor]:g} cm"
        if estimate is not None:
            is_used = bool(estimate["assimilated"][sensor])
            name, title = (
                ("forecast", f"{title}, assimilated: the forecast")
                if is_used
                else ("analysis", f"{title}, held out")
            )
            if outcome.method != "published" and "published" in outcome.estimates:
                axes.plot(
                    times,
                    outcome.estimates["published"][name][:, sensor],
                    color=ORANGE,
                    lw=0.8,
                    label="published",
                )
            mean, sigma = (estimate[each].values[:, sensor] for each in (name, f"{name}_sigma"))
            style.band(axes, times, mean, sigma, BLUE, str(outcome.method))
        axes.plot(
            times,
            model["observed"][:, sensor],
            ".",
            color=BLACK,
            ms=3 if len(times) < 100 else 1.5,
            label="readings",
        )
        axes.set(title=title, ylabel=_THETA, ylim=(max(axes.get_ylim()[0], 0), None))
    style.time_axis(panels[-1, 0], times)
    style.legend_below(figure)
    return figure


def _rain(axes: Any, outcome: Outcome) -> None:
    model, start = outcome.model, outcome.model.attrs["start_date"]
    first, ends = float(model["elapsed_days"][0]), model["forcing_end"].values
    totals = np.append(0, np.cumsum(model["forcing_rain"].values * np.diff(ends, prepend=first)))
    edges = np.append(first, model["cycle_end"].values)
    rates = 10 * np.diff(np.interp(edges, np.append(first, ends), totals)) / np.diff(edges)
    axes.fill_between(
        as_times(edges - first * bool(start), start),
        np.append(0, rates),
        step="pre",
        color=SKY,
        lw=0.4,
    )
    axes.set(title="Rain, irrigation and snowmelt", ylabel="mm/day", ylim=(0, None))


def section(outcome: Outcome) -> Figure:
    model, estimate = outcome.model, outcome.estimate
    layers: list[tuple[str, Any, dict[str, Any]]] = [
        ("Water content", (model if estimate is None else estimate)["theta"], {"cmap": "YlGnBu"})
    ]
    if estimate is not None:
        change = estimate["theta"] - model["theta"]
        layers += [
            ("Filter minus model", change, style.diverging(change.values)),
            ("Standard deviation", estimate["theta_sigma"], {"cmap": "cividis"}),
        ]
    figure, panels = style.new_figure(0.8 + 2.1 * len(layers), len(layers), sharex=True)
    for axes, (title, values, colours) in zip(panels.flat, layers, strict=True):
        mesh = axes.pcolormesh(
            model["time"].values,
            model["depth"].values,
            values.values.T,
            shading="nearest",
            rasterized=True,
            **colours,
        )
        figure.colorbar(mesh, ax=axes, label="m³/m³", pad=0.01)
        axes.set(
            title=title,
            ylabel="depth (cm)",
            ylim=(float(model["depth"][-1]), 0),
            xlim=model["time"].values[[0, -1]],
        )
        axes.grid(False)
    style.time_axis(panels[-1, 0], model["time"].values)
    return figure


def profiles(outcome: Outcome) -> Figure:
    model = outcome.model
    figure, panels = style.new_figure(4.2, 1, 2, sharey=True)
    shown = style.evenly(model.sizes["time"], 7)
    for index, colour in zip(
        shown, (GREY, SKY, BLUE, GREEN, ORANGE, VERMILION, PURPLE), strict=False
    ):
        for axes, name in zip(panels.flat, ("theta", "head"), strict=True):
            axes.plot(
                model[name][index],
                model["depth"],
                color=colour,
                label=f"day {float(model['elapsed_days'][index]):g}",
            )
    panels[0, 0].set(xlabel=_THETA, ylabel="depth (cm)", ylim=(float(model["depth"][-1]), 0))
    panels[0, 1].set(xlabel="pressure head (cm)")
    if float(model["head"].min()) < -2000:
        panels[0, 1].set_xscale("symlog", linthresh=10)
        style.plain_logarithms(panels[0, 1].xaxis)
    style.legend_below(figure)
    return figure


def skill_by_depth(outcome: Outcome) -> Figure:
    figure, panels = style.new_figure(3.8, 1, 3, sharey=True)
    labels = {
        "rmse": "RMSE (m³/m³)",
        "ubrmse": "unbiased RMSE (m³/m³)",
        "correlation": "correlation",
    }
    for axes, (metric, label) in zip(panels.flat, labels.items(), strict=True):
        for (name, colour), marker in zip(_COLOURS.items(), "os^d", strict=True):
            if len(
                values := outcome.skill.by_site(name, str(outcome.deep_stage), metric)
                .rename(float)
                .sort_index()
            ):
                axes.plot(
                    values,
                    values.index,
                    marker=marker,
                    ms=3.5,
                    color=colour,
                    label=name.replace("_", " "),
                )
        axes.set_xlabel(label)
        axes.locator_params(axis="x", nbins=4)
    panels[0, 0].set(ylabel="depth (cm)", ylim=(panels[0, 0].get_ylim()[1], 0))
    style.legend_below(figure)
    return figure


def changes(outcome: Outcome) -> Figure:
    """As the paper's figure 4, but with K as a ratio, since it changes by orders of magnitude."""
    model, times = outcome.model, outcome.model["time"].values
    depths = model["sensor_depth"].values[:_MOST_CHANGES]
    figure, panels = style.new_figure(1.0 + 1.4 * len(depths), len(depths), 3, sharex=True)
    for row, depth in zip(panels, depths, strict=True):
        alone = model[["conductivity", "head", "theta"]].sel(depth=depth, method="nearest")
        for name, estimate in outcome.estimates.items():
            own = estimate.sel(depth=depth, method="nearest")
            values = (
                np.log10(
                    np.maximum(own["conductivity"], 1e-30)
                    / np.maximum(alone["conductivity"], 1e-30)
                ),
                own["head"] - alone["head"],
                own["theta"] - alone["theta"],
            )
            for axes, change, label in zip(
                row, values, ("log₁₀ of K's ratio", "Δh (cm)", "Δθ (m³/m³)"), strict=True
            ):
                axes.plot(times, change, color=_COLOURS[name], lw=0.9, label=name)
                axes.set(title=f"{depth:g} cm", ylabel=label)
    for axes in panels[-1]:
        style.time_axis(axes, times, is_narrow=True)
    style.legend_below(figure)
    return figure


def balance(outcome: Outcome) -> Figure:
    model, times = outcome.model, outcome.model["time"].values
    figure, panels = style.new_figure(3.4)
    axes = panels[0, 0]
    for name, colour in zip(FLUXES, (SKY, ORANGE, GREEN, PURPLE, VERMILION), strict=True):
        axes.plot(times, model[name], color=colour, label=name.replace("_", " "))
    axes.plot(times, model["storage"] - model["storage"][0], color=BLACK, label="change in storage")
    if outcome.estimate is not None:
        axes.plot(
            times,
            outcome.estimate["added_water"],
            color=BLUE,
            ls="--",
            label=f"added by {outcome.method}",
        )
    axes.set_ylabel("cumulative (cm)")
    style.time_axis(axes, times)
    style.legend_below(figure, 4)
    return figure
