"""The plan of a network, with its displacements and their ellipses."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from geokalman.arrays import Floats
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import DATUM, REFERENCE, STATION
from geokalman.deformation.report.outcome import Outcome
from geokalman.quality.significance import Significance
from geokalman.report import style
from geokalman.report.style import legend_below, new_figure

_MOST_LABELS = 40


def plan_of(outcome: Outcome) -> Floats:
    """Every point's first east and north; NaN for a benchmark that has only a height."""
    if len(outcome.axes) == 1 and "listed_plan" in outcome.model:
        return np.asarray(outcome.model["listed_plan"].values)
    return np.column_stack(
        [layout.first_seen(outcome.model[axis].values) for axis in layout.AXES[:2]]
    )


def network_map(outcome: Outcome) -> Figure:
    model, motion = outcome.model, outcome.motion
    places = plan_of(outcome)
    figure, axes = new_figure(6.5)
    plan, roles = axes[0, 0], model["role"].values
    if outcome.has_observations:
        sights = outcome.fullest_epoch[["station", "target"]].drop_duplicates()
        ends = np.stack(
            [places[model.indexes["point"].get_indexer(pd.Index(sights[end]))] for end in sights],
            axis=1,
        )
        plan.add_collection(
            LineCollection(list(ends), colors="#D0D0D0", linewidths=0.5, label="sights", zorder=1)
        )
    marks = {
        REFERENCE: ("^", style.BLACK),
        DATUM: ("D", style.BLACK),
        STATION: ("s", style.GREY),
        layout.OBJECT: ("o", style.BLUE),
    }
    for role, (marker, colour) in marks.items():
        if (roles == role).any():
            plan.scatter(
                *places[roles == role].T,
                s=12 if role == layout.OBJECT else 30,
                marker=marker,
                color=colour,
                label=role,
                zorder=3,
            )
    lengths = np.zeros(len(places))
    lengths[motion.points] = outcome.lasting.lengths
    for point in np.argsort(-np.where(roles == REFERENCE, np.inf, lengths), kind="stable")[
        :_MOST_LABELS
    ]:
        if np.isfinite(places[point]).all():
            plan.annotate(
                model["point"].values[point],
                places[point],
                (3, 4),
                textcoords="offset points",
                fontsize=8,
            )
    if len(outcome.axes) == 1:
        _heights(plan, outcome, places[motion.points])
    elif np.isfinite(places[motion.points]).all(axis=1).any():
        _arrows_and_ellipses(
            plan,
            outcome,
            places[motion.points],
            max(np.ptp(places[np.isfinite(places).all(axis=1)], axis=0).max(), 1.0),
        )
    plan.set(xlabel="east (m)", ylabel="north (m)")
    plan.set_aspect("equal", adjustable="datalim")
    plan.ticklabel_format(useOffset=False, style="plain")
    plan.margins(0.08)
    legend_below(figure)
    return figure


def _heights(plan: Any, outcome: Outcome, places: Floats) -> None:
    if (own := outcome.motion.is_series).any():
        changes = 1000 * outcome.lasting.values[own, 0]
        look = {"s": 70, "edgecolors": style.BLACK, "linewidths": 0.5, "zorder": 4}
        dots = plan.scatter(*places[own].T, c=changes, **style.diverging(changes), **look)
        plan.figure.colorbar(dots, ax=plan, label="change of height (mm)", shrink=0.6)


def _arrows_and_ellipses(plan: Any, outcome: Outcome, starts: Floats, extent: float) -> None:
    motion, lasting, drawn = outcome.motion, outcome.lasting, np.isfinite(starts).all(axis=1)
    starts, moved = starts[drawn], lasting.significant[drawn]
    shifts, blocks = np.nan_to_num(lasting.values[drawn, :2]), lasting.covariances[drawn]
    # A point that was surveyed once shows the ellipse of its position.
    own = motion.latest(outcome.model["covariance"].values[:, motion.points])[drawn]
    blocks = np.where(motion.is_series[drawn, None, None], blocks, own)[:, :2, :2]
    variances, directions = np.linalg.eigh(np.nan_to_num(blocks))
    radii = np.sqrt(np.maximum(variances, 0) * Significance(0.05).chi_square_limit(2))
    largest = max(np.linalg.norm(shifts, axis=1).max(), 2 * radii.max(), 1e-9)
    bar = float(f"{largest:.0e}")
    scale = 0.1 * extent / largest
    tips = starts + scale * shifts
    angles = np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1]))
    plan.add_collection(
        EllipseCollection(
            2 * scale * radii[:, 1],
            2 * scale * radii[:, 0],
            angles,
            units="xy",
            offsets=tips,
            offset_transform=plan.transData,
            facecolors="none",
            edgecolors=style.GREY,
            linewidths=0.8,
            zorder=2,
        )
    )
    plan.update_datalim(tips)
    plan.plot(
        [], [], "o", markerfacecolor="none", color=style.GREY, markersize=9, label="95% ellipse"
    )
    for own_points, colour, label in (
        (moved, style.VERMILION, "clearly moved"),
        (~moved, style.SKY, "within noise"),
    ):
        if own_points.any() and shifts.any():
            plan.quiver(
                *starts[own_points].T,
                *shifts[own_points].T,
                angles="xy",
                scale_units="xy",
                scale=1 / scale,
                color=colour,
                width=0.003,
                zorder=4,
            )
            plan.plot([], [], color=colour, label=label)
    plan.add_artist(style.scale_bar(plan, scale * bar, f"{1000 * bar:g} mm"))
