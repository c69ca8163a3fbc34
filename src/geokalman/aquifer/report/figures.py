"""The figures of an aquifer study through time."""

import numpy as np
from matplotlib.figure import Figure

from geokalman.aquifer.flow import layout
from geokalman.aquifer.report import tables
from geokalman.aquifer.report.outcome import Outcome
from geokalman.report import style
from geokalman.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

MOST_HYDROGRAPHS = 12
_FEWEST_READINGS = 10
_TERM_COLOURS = (SKY, BLUE, GREY, VERMILION, ORANGE, PURPLE, GREEN, "#F0E442", BLACK)


def _shown_wells(outcome: Outcome) -> np.ndarray:
    """All; or a spread from the best forecast to the worst, so that none is cherry-picked."""
    model, estimate = outcome.model, outcome.estimate
    if model.sizes["well"] <= MOST_HYDROGRAPHS:
        return np.arange(model.sizes["well"])
    misfit = abs(
        (model["open_loop"] if estimate is None else estimate["forecast"]) - model["observed"]
    ).mean(layout.CYCLE)
    # A large network has many wells that were visited once or twice, and show nothing.
    counts = model["observed"].count(layout.CYCLE).values
    enough = min(_FEWEST_READINGS, np.sort(counts)[-MOST_HYDROGRAPHS])
    order = np.argsort(misfit.values)
    order = order[counts[order] >= enough]
    return order[style.evenly(len(order), MOST_HYDROGRAPHS)]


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
            times,
            observed,
            ".",
            color=BLACK,
            ms=4 if np.isfinite(observed).sum() < 60 else 1.5,
            label="readings",
        )
        axes.set(title=style.brief(model["well"].values[well]), ylabel="head (m)")
        axes.ticklabel_format(axis="y", useOffset=False)
        style.time_axis(axes, times, is_narrow=columns > 1)
    style.legend_below(figure, 3)
    return figure


def water(outcome: Outcome) -> Figure:
    table = tables.budget_table(outcome.model, outcome.estimate)
    figure, panels = style.new_figure(3.6, 1, 1 + ("added_by_analysis_m3" in table))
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
