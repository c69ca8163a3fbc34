"""The figures of a gravity study."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geokalman.gravity.evaluate import REFERENCE, degree_table
from geokalman.gravity.orbits.frames import to_earth_fixed
from geokalman.gravity.report.outcome import Outcome
from geokalman.report import style
from geokalman.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION

_COLOURS = {
    "differentiation": GREEN,
    "published_ekf": ORANGE,
    "published_ukf": VERMILION,
    "fused_ekf": PURPLE,
    "dynamic": BLUE,
}
# The three kinematic filters often give one curve, and each should stay visible in it.
_OVERLAID: dict[str, dict[str, Any]] = {
    "published_ekf": {"lw": 2.8},
    "fused_ekf": {"lw": 0, "marker": "o", "ms": 2.8},
    "published_ukf": {"lw": 0.9},
}
_LATITUDES, _LONGITUDES = np.arange(-89.75, 90, 0.5), np.arange(-179.75, 180, 0.5)
_SHOWN_HOURS = 24
_UNITS = {"km": 1e3, "m": 1.0, "mm": 1e-3, "µm": 1e-6}


def degree_variances(outcome: Outcome) -> Figure:
    figure, panels = style.new_figure(4.2, 1, 2, sharey=True)
    for method, rows in degree_table(outcome.model, outcome.estimates).groupby(
        "method", sort=False
    ):
        amplitudes = outcome.reference.radius * rows.select_dtypes(float) ** 0.5
        if method == REFERENCE:
            for axes in panels.flat:
                axes.plot(
                    rows["degree"],
                    amplitudes["signal"],
                    color=BLACK,
                    lw=2,
                    label=f"{outcome.reference.name} minus the ellipsoid",
                )
            continue
        colour = _COLOURS[str(method)]
        look = {"color": colour} | _OVERLAID.get(str(method), {})
        panels[0, 0].plot(rows["degree"], amplitudes["signal"], label=method, **look)
        panels[0, 1].plot(rows["degree"], amplitudes["error"], **look)
        panels[0, 1].plot(rows["degree"], amplitudes["formal_error"], color=colour, ls=":")
    panels[0, 1].plot([], [], color=GREY, ls=":", label="formal error")
    for axes, title in zip(
        panels.flat, ("Recovered signal", f"Difference from {outcome.reference.name}"), strict=True
    ):
        axes.set(title=title, xlabel="degree", yscale="log")
        style.plain_logarithms(axes.yaxis)
    panels[0, 0].set_ylabel("root of the degree variance, as geoid height (m)")
    style.legend_below(figure, 4)
    return figure


def _world(axes: Any, title: str) -> None:
    axes.set(
        title=title,
        xlim=(-180, 180),
        ylim=(-90, 90),
        xticks=range(-180, 181, 90),
        yticks=range(-90, 91, 45),
        aspect="equal",
    )
    axes.set(xlabel="longitude (°)", ylabel="latitude (°)")


def geoid_maps(outcome: Outcome) -> Figure:
    reference = outcome.reference
    fields = {f"{reference.name} minus the ellipsoid": reference.minus(reference.normal())}
    fields |= {
        f"{method} minus {reference.name}": outcome.difference(method)
        for method in outcome.estimates
    }
    columns = min(len(fields), 2)
    height = 2.5 if columns > 1 else 4.4
    figure, panels = style.panels(len(fields), columns, height, margin_inches=0.3)
    for axes, (title, field) in zip(panels, fields.items(), strict=True):
        heights = field.geoid(_LATITUDES, _LONGITUDES, 1e3 * outcome.smoothing_km)
        reach = max(float(np.abs(heights).max()), 1e-12)
        unit = next((unit for unit, size in _UNITS.items() if reach >= size), "µm")
        image = axes.imshow(
            heights / _UNITS[unit],
            "RdBu_r",
            extent=(-180, 180, -90, 90),
            origin="lower",
            clim=np.array([-reach, reach]) / _UNITS[unit],
        )
        figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label=unit)
        _world(axes, title)
        axes.grid(False)
    return figure


def ground_tracks(outcome: Outcome) -> Figure:
    seconds = outcome.model["elapsed_s"].values
    x, y, z = to_earth_fixed(outcome.model["position"].values[0], seconds).T
    longitudes, latitudes = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    figure, panels = style.new_figure(4.9)
    every, first = max(len(seconds) // 200_000, 1), seconds <= 3600 * _SHOWN_HOURS
    panels[0, 0].plot(
        longitudes[::every],
        latitudes[::every],
        ".",
        ms=0.7,
        mew=0,
        color=GREY,
        rasterized=True,
        label="all epochs",
    )
    unbroken = np.where(np.abs(np.diff(longitudes, prepend=0)) > 90, np.nan, latitudes)
    panels[0, 0].plot(longitudes[first], unbroken[first], color=BLUE, lw=0.8, label="the first day")
    _world(panels[0, 0], "")
    style.legend_below(figure)
    return figure


def range_rates(outcome: Outcome) -> Figure:
    model = outcome.model.isel(time=outcome.model["elapsed_s"].values <= 3600 * _SHOWN_HOURS / 4)
    figure, panels = style.new_figure(
        0.7 + 1.15 * len(outcome.estimates), len(outcome.estimates), sharex=True
    )
    for axes, (method, own) in zip(panels.flat, outcome.estimates.items(), strict=True):
        own = own.isel(time=slice(model.sizes["time"]))
        axes.plot(
            model["elapsed_s"] / 3600,
            1e6 * (own["range_rate"] - model["range_rate"]).where(own["used"] > 0),
            color=_COLOURS[method],
            lw=0.7,
        )
        axes.set(title=method, ylabel="µm/s")
    panels[-1, 0].set_xlabel("time (h)")
    return figure


def line_of_sight(outcome: Outcome) -> Figure:
    model = outcome.model.isel(time=outcome.model["elapsed_s"].values <= 3600 * _SHOWN_HOURS)
    figure, panels = style.new_figure(4.2, 2, sharex=True)
    series = {
        "Measured": (model["line_of_sight"], 1, "m/s²"),
        f"Measured minus {outcome.reference.name}": (
            model["line_of_sight"] - model["field_line_of_sight"],
            1e6,
            "µm/s²",
        ),
    }
    for axes, (title, (values, factor, unit)) in zip(panels.flat, series.items(), strict=True):
        axes.plot(model["elapsed_s"] / 3600, factor * values, color=BLUE, lw=0.6)
        axes.set(title=title, ylabel=unit)
    panels[1, 0].set_xlabel("time (h)")
    return figure
