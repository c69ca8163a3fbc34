"""One look for all figures."""

import io
import logging
import re
import warnings
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, NullFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from geokalman.arrays import Floats, Integers
from geokalman.io.atomic import atomic_path
from geokalman.quality.scores import half_width

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, GREY, BLACK = "#56B4E9", "#CC79A7", "#8A8A8A", "#1A1A1A"

WIDTH_INCHES = 9.0

logger = logging.getLogger(__name__)

# DejaVu Sans, which comes with matplotlib, has Persian and Arabic but none of these scripts.
_EAST_ASIAN_FONTS = [
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Noto Sans SC", "Source Han Sans SC"),
    *("WenQuanYi Zen Hei", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS"),
]

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "date.converter": "concise",
    "figure.constrained_layout.use": True,
    # A station named $a$ is text. The browser draws it, so any script is legible.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.hashsalt": "geokalman",
}


def figure_style() -> Any:
    """The context in which figures are made; it leaves a notebook's own style alone."""
    return mpl.rc_context(_STYLE | {"font.family": ["sans-serif", *_installed_fallbacks()]})


@cache
def _installed_fallbacks() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _EAST_ASIAN_FONTS if name in installed][:1]


def new_figure(
    height_inches: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its (rows, columns) array of axes."""
    figure = Figure(figsize=(WIDTH_INCHES, height_inches))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def panels(
    count: int, columns: int, row_inches: float, margin_inches: float = 0.8, **options: Any
) -> tuple[Figure, list[Any]]:
    """So many axes, row by row, with room for a legend."""
    rows = -(-count // columns)
    figure, grid = new_figure(margin_inches + rows * row_inches, rows, columns, **options)
    for axes in grid.flat[count:]:
        axes.remove()
    return figure, list(grid.flat[:count])


def evenly(count: int, most: int) -> Integers:
    """Which of so many to draw: all, or a spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def diverging(values: Floats, neutral: float = 0.0) -> dict[str, Any]:
    """The colours of a change, white where it is neutral."""
    reach = max(float(np.nanmax(np.abs(values - neutral))), 1e-6)
    return {"cmap": "RdBu", "vmin": neutral - reach, "vmax": neutral + reach}


def distinct_line(index: int) -> dict[str, Any]:
    """A colour and a marker, so that neither alone has to tell lines apart."""
    colours = GREY, BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK
    return {"color": colours[index % len(colours)], "marker": "os^dvPX"[index % 7], "ms": 4}


def legend_below(figure: Figure, columns: int = 7) -> None:
    """One legend for all panels, outside them, where it hides nothing."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=min(len(entries), columns)
    )


def band(axes: Any, x: Any, mean: Floats, sigma: Floats, colour: str, label: str) -> None:
    """A line within its shaded 90% interval."""
    margin = half_width(sigma, 0.9)
    axes.fill_between(x, mean - margin, mean + margin, color=colour, alpha=0.22, lw=0)
    axes.plot(x, mean, color=colour, label=f"{label}, 90% band")


def scale_bar(axes: Any, length: float, label: str) -> AnchoredSizeBar:
    """A bar of that length in data units, in the lower left corner."""
    return AnchoredSizeBar(
        axes.transData, length, label, "lower left", frameon=False, borderpad=0.8
    )


def few_dates(axes: Any, is_narrow: bool = True) -> None:
    """Date labels that fit under a narrow panel."""
    if is_narrow:
        locator = AutoDateLocator(minticks=2, maxticks=5)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def time_axis(axes: Any, times: Any, is_narrow: bool = False) -> None:
    """For dates, or elapsed days."""
    if times.dtype.kind == "M":
        few_dates(axes, is_narrow)
    else:
        axes.set_xlabel("time (days)")


def plain_logarithms(axis: Any) -> None:
    """Label a logarithmic axis without mathtext, which is off here."""
    axis.set(
        major_formatter=FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")),
        minor_formatter=NullFormatter(),
    )


def brief(name: object, most: int = 24) -> str:
    """A user's name that fits a panel. Both ends stay, since either may tell names apart."""
    text = str(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def file_stem(text: str) -> str:
    """A user's text, made safe as part of a file name."""
    return re.sub(r"\W+", "_", text)[:40]


def save_figure(
    figure: Figure, path: Path, simulated: bool, formats: Collection[str] = ()
) -> bytes:
    """Write an SVG file and any other formats, stamped if simulated, and return the SVG."""
    content = io.BytesIO()
    with figure_style(), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        if simulated:
            figure.suptitle("SIMULATED DATA", x=0.995, ha="right", color=VERMILION, fontsize=8)
        figure.savefig(content, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
        for other in set(formats) - {"svg"}:
            with atomic_path(path.with_suffix(f".{other}")) as partial:
                figure.savefig(partial, format=other, dpi=300)
    others = [each for each in caught if "Glyph" not in str(each.message)]
    for each in others:
        warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    if set(formats) - {"svg"} and len(others) < len(caught):
        logger.warning(
            "%s: only the SVG file shows all letters. Install a font that has them, such as "
            "Noto Sans CJK, and delete %s.",
            path.stem,
            mpl.get_cachedir(),
        )
    with atomic_path(path) as partial:
        partial.write_bytes(content.getvalue())
    return content.getvalue()
