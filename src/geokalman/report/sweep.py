"""Compare the runs of a sweep."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from geokalman.quality.scores import POOLED
from geokalman.report import style
from geokalman.report.page import Picture, Section, table_from

_MOST_PANELS = 6
_STAGES = [
    "truth",
    "held_out",
    "forecast",
    "open_loop",
]  # the most telling first; a fit is no skill


def joined_scores(setting: str, by_value: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The content of ``sweep.csv``."""
    return pd.concat(by_value, names=["setting_value"]).reset_index(level=0).assign(setting=setting)


def sweep_section(scores: pd.DataFrame) -> Section:
    rows = scores[
        (scores["site"] == POOLED) & (scores["metric"] == "rmse") & scores["stage"].isin(_STAGES)
    ]
    if rows.empty:
        return Section("The sweep", ["No run of the sweep has a score."])
    setting, values = rows["setting"].iloc[0], list(dict.fromkeys(rows["setting_value"]))
    rows = rows.sort_values("stage", key=lambda stages: stages.map(_STAGES.index), kind="stable")
    wide = rows.pivot_table("value", ["variable", "stage", "method"], "setting_value", sort=False)[
        values
    ]
    columns = [f"= {value}" for value in values]
    table = table_from(
        f"RMSE by {setting}, in the units of scores.csv",
        wide.set_axis(columns, axis=1).reset_index(),
        {"variable": "", "stage": "", "method": "", **dict.fromkeys(columns, ".4g")},
    )
    with style.figure_style():
        picture = Picture(
            "sweep",
            "Choosing a setting by these scores makes them a little optimistic.",
            _figure(wide, setting),
        )
    return Section(f"The sweep of {setting}", [picture, table])


def _figure(wide: pd.DataFrame, setting: str) -> Figure:
    groups = list(wide.groupby(["variable", "stage"], sort=False))[:_MOST_PANELS]
    figure, panels = style.panels(len(groups), min(len(groups), 3), 2.6)
    methods = list(wide.index.unique("method"))
    for axes, (names, rows) in zip(panels, groups, strict=True):
        for method, values in zip(
            rows.index.get_level_values("method"), rows.to_numpy(), strict=True
        ):
            axes.plot(
                list(wide.columns),
                values,
                label=method.replace("_", " "),
                **style.distinct_line(methods.index(method)),
            )
        axes.set(
            title=", ".join(map(str, names)).replace("_", " "),
            xlabel=setting,
            ylabel="RMSE (as in scores.csv)",
        )
        if 0 < 30 * rows.min().min() < rows.max().max():
            axes.set_yscale("log")
            style.plain_logarithms(axes.yaxis)
    style.legend_below(figure, 4)
    return figure
