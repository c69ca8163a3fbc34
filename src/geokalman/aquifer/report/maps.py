"""Maps of any mesh, a layer at a time."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geokalman.aquifer.flow.mesh import Mesh
from geokalman.aquifer.report.outcome import Outcome
from geokalman.arrays import Floats, Integers
from geokalman.report import style
from geokalman.report.style import BLACK

_MOST_NAMED, _MANY_CELLS = 25, 10_000


class Panel(NamedTuple):
    title: str
    unit: str
    values: Floats  # on the plan
    neutral: float | None = None


def well_layers(model: xr.Dataset) -> Integers:
    """From 0."""
    if "well_layer" in model and "layer" in model["bottom"].dims:
        return model["well_layer"].values.astype(int) - 1
    return np.zeros(model.sizes["well"], int)


def mapped_layers(outcome: Outcome) -> list[int]:
    """Those that have wells, or else the uppermost that holds water."""
    if outcome.model.sizes["well"] or "layer" not in outcome.mesh.dims:
        return np.unique(well_layers(outcome.model)).tolist() or [0]
    heads = outcome.model["head"][outcome.shown_period].values
    return [int(np.isfinite(heads).reshape(len(heads), -1).any(axis=1).argmax())]


def _of_layer(mesh: Mesh, values: np.ndarray, layer: int) -> np.ndarray:
    return values[layer] if "layer" in mesh.dims else values


def head_maps(outcome: Outcome, layer: int = 0) -> Figure:
    def shown(dataset: xr.Dataset, name: str) -> Floats:
        return _of_layer(outcome.mesh, dataset[name][outcome.shown_period].values, layer)

    alone, estimate = shown(outcome.model, "head"), outcome.estimate
    if estimate is None:
        return _maps(outcome, layer, [Panel("Head", "m", alone)])
    head = shown(estimate, "head")
    panels = [
        Panel("Head", "m", head),
        Panel("Correction: filter minus model", "m", head - alone, 0.0),
        Panel("Standard deviation", "m", shown(estimate, "head_sigma")),
    ]
    return _maps(outcome, layer, panels)


def correction_maps(outcome: Outcome) -> Figure:
    estimate = outcome.estimates[str(outcome.method)]
    panels = [
        Panel(f"Factor on the {name}", "estimate / model", estimate[f"{name}_factor"].values, 1.0)
        for name in ("conductivity", "pumping", "recharge")
        if f"{name}_factor" in estimate
    ]
    lacking = estimate["recharge_correction"].values * 365_250
    panels.append(Panel("Other water that the model lacks", "mm/year", lacking, 0.0))
    return _maps(outcome, 0, panels)


def _maps(outcome: Outcome, layer: int, panels: list[Panel]) -> Figure:
    mesh = outcome.mesh
    low, high = _extent(mesh)
    aspect = float(np.clip((high - low)[1] / (high - low)[0], 0.2, 2.0))
    is_wide = aspect < (0.6 if mesh.count > _MANY_CELLS else 0.45)
    columns = 1 if is_wide or len(panels) == 1 else 2 if aspect < 1.5 else min(len(panels), 3)
    height = 0.8 + min((6.0 if columns == 3 else 7.0) / columns * aspect, 5.5)
    figure, all_axes = style.panels(len(panels), columns, height, margin_inches=0)
    wells = outcome.model[["well_x", "well_y"]].isel(well=well_layers(outcome.model) == layer)
    for axes, panel in zip(all_axes, panels, strict=True):
        if np.isnan(panel.values).all():
            axes.text(0.5, 0.5, "dry", ha="center", transform=axes.transAxes)
        else:
            bar = axes.inset_axes((1.02, 0, 0.02 * columns, 1))
            drawn = _draw(axes, mesh, panel)
            extend = "both" if _is_scale_cut(mesh, panel) else "neither"
            colours = figure.colorbar(drawn, cax=bar, label=panel.unit, extend=extend)
            colours.formatter.set_useOffset(False)  # type: ignore[attr-defined]
        _mark_wells(axes, wells, is_named=axes is all_axes[0])
        axes.set(
            title=panel.title,
            aspect="equal" if 0.05 < (high - low)[1] / (high - low)[0] < 20 else "auto",
            xlabel="x (km)",
            ylabel="y (km)",
            xlim=(low[0], high[0]),
            ylim=(low[1], high[1]),
        )
        axes.grid(False)
        for axis, ticks in ((axes.xaxis, 3 if columns == 3 else 5), (axes.yaxis, 5)):
            axis.set(
                major_locator=MaxNLocator(ticks),
                major_formatter=FuncFormatter(lambda metres, _: f"{metres / 1000:.10g}"),
            )
    return figure


def _extent(mesh: Mesh) -> tuple[Floats, Floats]:
    """The same for all layers."""
    used = mesh.active.any(axis=0) if "layer" in mesh.dims else mesh.active
    points = mesh.centres if mesh.outlines is None else mesh.outlines[used].reshape(-1, 2)
    spans = np.ptp(points, axis=0)
    margin = 0.02 * np.where(spans > 0, spans, max(spans.max(), 1.0))
    return points.min(axis=0) - margin, points.max(axis=0) + margin


def _is_scale_cut(mesh: Mesh, panel: Panel) -> bool:
    """Among many cells, a few would take up the whole scale."""
    return mesh.count > _MANY_CELLS and panel.title != "Head"


def _draw(axes: Any, mesh: Mesh, panel: Panel) -> Any:
    values, is_head = panel.values, panel.title == "Head"
    colours: dict[str, Any] = {"cmap": "viridis" if is_head else "cividis"}
    if panel.neutral is not None:
        colours = style.diverging(values, panel.neutral)
    if _is_scale_cut(mesh, panel):
        usual = np.nanpercentile(values, [1, 99])
        limits = {"vmin": usual[0], "vmax": usual[1]}
        colours |= limits if panel.neutral is None else style.diverging(usual, panel.neutral)
    if mesh.grid:
        drawn = axes.pcolormesh(
            *np.moveaxis(mesh.grid.corners, -1, 0), values, rasterized=True, **colours
        )
        if is_head and min(values.shape) > 1 and np.nanmax(values) > np.nanmin(values):
            lines = axes.contour(mesh.x, mesh.y, values, 12, colors="white", linewidths=0.5)
            axes.clabel(lines, lines.levels[::2], fontsize=7, fmt="%g")
        return drawn
    # DISU's cells may lie over each other, and the first are the uppermost.
    wet = np.flatnonzero(~np.isnan(values))[::-1]
    if mesh.outlines is None:
        size = float(np.clip(2e4 / len(wet), 1, 80))
        return axes.scatter(
            mesh.x[wet], mesh.y[wet], size, values[wet], marker="s", rasterized=True, **colours
        )
    cells = PolyCollection(
        list(mesh.outlines[wet]),
        array=values[wet],
        cmap=colours["cmap"],
        linewidths=0,
        antialiaseds=False,
    )
    cells.set(clim=(colours.get("vmin"), colours.get("vmax")), rasterized=True)
    return axes.add_collection(cells, autolim=False)


def _mark_wells(axes: Any, wells: xr.Dataset, is_named: bool) -> None:
    x, y = wells["well_x"].values, wells["well_y"].values
    size = 3.5 if len(x) <= 100 else 2.0
    axes.plot(x, y, "o", ms=size, mfc="white", mec=BLACK, mew=size / 5)
    if not is_named or len(x) > _MOST_NAMED:
        return
    box = {"fc": "white", "ec": "none", "pad": 0.6, "alpha": 0.8}
    for name, *place in zip(wells["well"].values, x, y, strict=True):
        axes.annotate(name, place, (3, 4), textcoords="offset points", fontsize=7, bbox=box)
