"""The figures of an aquifer study."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.aquifer import grid_of
from geokalman.aquifer.report import tables
from geokalman.aquifer.report.outcome import Outcome
from geokalman.arrays import Floats
from geokalman.report import style
from geokalman.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

MOST_HYDROGRAPHS = 12
_MOST_NAMED = 25
_TERM_COLOURS = (SKY, BLUE, GREY, VERMILION, ORANGE, PURPLE, GREEN, "#F0E442", BLACK)


def _shown_wells(outcome: Outcome) -> np.ndarray:
    """All; or a spread from the best forecast to the worst, so that none is cherry-picked."""
    model, estimate = outcome.model, outcome.estimate
    if model.sizes["well"] <= MOST_HYDROGRAPHS:
        return np.arange(model.sizes["well"])
    misfit = abs(
        (model["open_loop"] if estimate is None else estimate["forecast"]) - model["observed"]
    ).mean(layout.CYCLE)
    return np.argsort(misfit.values)[style.evenly(len(misfit), MOST_HYDROGRAPHS)]


def hydrographs(outcome: Outcome) -> Figure:
    model, estimate, wells = outcome.model, outcome.estimate, _shown_wells(outcome)
    columns = min(len(wells), 3 if len(wells) > 4 else 2)
    figure, panels = style.panels(len(wells), columns, 1.9, margin_inches=0.9)
    first = int(np.searchsorted(layout.analysis_days(model), 0.0, side="right")) - 1
    times, held = (
        layout.as_times(model, layout.analysis_days(model))[first:],
        outcome.held_out.get(str(outcome.method)),
    )
    for axes, well in zip(panels, wells, strict=True):
        observed = model["observed"].values[first:, well]
        axes.plot(times, model["well_head"].values[first:, well], color=GREY, label="model alone")
        if estimate is not None:
            mean, sigma = (
                estimate[name].values[first:, well] for name in ("forecast", "forecast_sigma")
            )
            # Before a well's first reading, the band would dwarf all else.
            mean = np.where(np.arange(len(mean)) > np.argmax(~np.isnan(observed)), mean, np.nan)
            style.band(axes, times, mean, sigma, BLUE, f"{outcome.method} forecast")
            axes.axvline(
                times[max(outcome.training - 1 - first, 0)],
                color=BLACK,
                lw=0.6,
                ls=":",
                label="end of tuning",
            )
            if (rejected := estimate["rejected"].values[first:, well] > 0).any():
                axes.plot(
                    times[rejected], observed[rejected], "x", color=VERMILION, label="flagged"
                )
        if held is not None:
            axes.plot(
                times,
                held["head"].values[first:, well],
                color=ORANGE,
                ls="--",
                label="without this well",
            )
        axes.plot(
            times, observed, ".", color=BLACK, ms=4 if len(times) < 60 else 1.5, label="readings"
        )
        axes.set(title=style.brief(model["well"].values[well]), ylabel="head (m)")
        axes.ticklabel_format(axis="y", useOffset=False)
        style.time_axis(axes, times, is_narrow=columns > 1)
    style.legend_below(figure)
    return figure


def head_maps(outcome: Outcome) -> Figure:
    period, estimate = outcome.shown_period, outcome.estimate
    alone = outcome.model["head"].values[period]
    if estimate is None:
        return _maps(outcome, [("Head", "m", alone, None)])
    head, sigma = (estimate[name].values[period] for name in ("head", "head_sigma"))
    return _maps(
        outcome,
        [
            ("Head", "m", head, None),
            ("Correction: filter minus model", "m", head - alone, 0.0),
            ("Standard deviation", "m", sigma, None),
        ],
    )


def correction_maps(outcome: Outcome) -> Figure:
    estimate = outcome.estimates[str(outcome.method)]
    layers: list[tuple[str, str, Floats, float | None]] = [
        (f"Factor on the {name}", "estimate / model", estimate[f"{name}_factor"].values, 1.0)
        for name in ("conductivity", "pumping", "recharge")
        if f"{name}_factor" in estimate
    ]
    return _maps(
        outcome,
        [
            *layers,
            (
                "Other water that the model lacks",
                "mm/year",
                estimate["recharge_correction"].values * 365_250,
                0.0,
            ),
        ],
    )


def _maps(outcome: Outcome, layers: list[tuple[str, str, Floats, float | None]]) -> Figure:
    """Each layer has a title, a unit, values, and the neutral value if it has one."""
    model, grid = outcome.model, grid_of(outcome.model)
    (x, y), margin = np.moveaxis(grid.corners, -1, 0), grid.sizes.max()
    low, high = grid.centres.min(axis=0) - margin, grid.centres.max(axis=0) + margin
    aspect = float(np.clip((high - low)[1] / (high - low)[0], 0.2, 1.5))
    columns = 1 if aspect < 0.45 or len(layers) == 1 else 2
    height = 0.8 + min(7.0 / columns * aspect, 5.5)
    figure, panels = style.panels(len(layers), columns, height, margin_inches=0)
    for index, (axes, (title, unit, values, neutral)) in enumerate(
        zip(panels, layers, strict=True)
    ):
        colours: dict[str, Any] = {"cmap": "viridis" if title == "Head" else "cividis"}
        if neutral is not None:
            colours = style.diverging(values, neutral)
        mesh = axes.pcolormesh(x, y, values, rasterized=True, **colours)
        figure.colorbar(
            mesh, cax=axes.inset_axes((1.02, 0, 0.02 * columns, 1)), label=unit
        ).formatter.set_useOffset(False)  # type: ignore[attr-defined]
        if title == "Head" and min(values.shape) > 1 and np.nanmax(values) > np.nanmin(values):
            lines = axes.contour(model["x"], model["y"], values, 12, colors="white", linewidths=0.5)
            axes.clabel(lines, lines.levels[::2], fontsize=7, fmt="%g")
        axes.plot(model["well_x"], model["well_y"], "o", ms=3.5, mfc="white", mec=BLACK, mew=0.7)
        for name, *place in zip(
            model["well"].values, model["well_x"].values, model["well_y"].values, strict=True
        ):
            if index == 0 and model.sizes["well"] <= _MOST_NAMED:
                axes.annotate(
                    name,
                    place,
                    (3, 4),
                    textcoords="offset points",
                    fontsize=7,
                    bbox={"fc": "white", "ec": "none", "pad": 0.6, "alpha": 0.8},
                )
        axes.set(
            title=title,
            aspect="equal",
            xlabel="x (km)",
            ylabel="y (km)",
            xlim=(low[0], high[0]),
            ylim=(low[1], high[1]),
        )
        axes.grid(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(
                major_locator=MaxNLocator(5),
                major_formatter=FuncFormatter(lambda metres, _: f"{metres / 1000:.10g}"),
            )
    return figure


def water(outcome: Outcome) -> Figure:
    table = tables.budget_table(outcome.model, outcome.estimate)
    figure, panels = style.new_figure(3.6, 1, 1 + (outcome.estimate is not None))
    times, totals = table["time"].to_numpy(), table.filter(like="_m3").cumsum() / 1e6
    for (name, values), colour in zip(
        totals.items(), [*_TERM_COLOURS, *_TERM_COLOURS], strict=False
    ):
        is_added, label = (
            str(name).startswith("added"),
            str(name).removesuffix("_m3").replace("_", " "),
        )
        panels[0, int(is_added)].plot(
            times, values, color=colour, ls="--" if is_added else "-", label=label
        )
    for axes, title in zip(
        panels.flat, ["The model's net inflows", "Water that the filter adds"], strict=False
    ):
        axes.set(title=title, ylabel="cumulative (million m³)")
        style.time_axis(axes, times, is_narrow=True)
    style.legend_below(figure, 4)
    return figure
