"""Assemble the report of a deformation study."""

import numpy as np
import pandas as pd

from geokalman.deformation.evaluate import NO_MOVEMENT, POSITION, SINGLE_EPOCH, SMOOTHED
from geokalman.deformation.methods import noise
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES
from geokalman.deformation.report import figures, paper, verdict
from geokalman.deformation.report.network_map import network_map
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import (
    filter_reliability,
    overall_tests,
    variance_components,
)
from geokalman.io.netcdf import json_attribute
from geokalman.quality.scorecard import COVERAGE, PERSISTENCE
from geokalman.report.assembly import assemble
from geokalman.report.page import Part, Picture, Report, Section, Table, figure_text, table_from

_FILES = {
    "alarms.csv": "blunders and movements",
    "displacements.csv": "every point's displacement and velocity, by epoch",
    "residuals.csv": "every observation's residual, redundancy, w and minimal detectable bias",
    "reliability.csv": "the same for the filters' three groups of residuals",
    "tests.csv": "the chi-square tests of each epoch, of windows, and of the whole run",
}


def build_report(outcome: Outcome) -> Report:
    sections = (part(outcome) for part in (_movement, _alarms, _reliability, _skill))
    return assemble(outcome, verdict, paper, sections, _FILES, "point")


def _movement(outcome: Outcome) -> Section:
    parts: list[Part] = []
    # Separate series may each have their own origin, so one point makes no map.
    if outcome.model.sizes["point"] > 1:
        caption = "Horizontal displacements from each point's first epoch to its latest, enlarged."
        parts.append(Picture("network", caption, network_map(outcome)))
    if len(outcome.motion.points) and outcome.model.sizes["epoch"] > 1:
        caption = "Displacements of the points with alarms, and of those that moved most."
        parts += [Picture("series", caption, figures.series(outcome)), _latest(outcome)]
    elif len(outcome.motion.points):
        parts.append(_coordinates(outcome))
    return Section("Movement", parts)


def _pairs(values: np.ndarray, sigmas: np.ndarray, form: str) -> list[str]:
    return [
        f"{figure_text(v, form)} ± {figure_text(s, form)}"
        for v, s in zip(values, sigmas, strict=True)
    ]


def _latest(outcome: Outcome) -> Table:
    motion, axes = outcome.motion, AXES[: outcome.model.attrs["dimensions"]]
    columns = {
        "point": list(outcome.names),
        "epoch": list(outcome.model["epoch"].values[motion.last_epochs]),
    }
    columns["moved"] = list(np.where(motion.latest(motion.displacement.significant), "yes", "no"))
    for vectors, unit in ((motion.displacement, "mm"), (motion.velocity, "mm/year")):
        if vectors is not None:
            values, sigmas = (
                1000 * motion.latest(each)
                for each in (vectors.values, layout.sigmas_of(vectors.covariances))
            )
            columns |= {
                f"{axis} ({unit})": _pairs(values[:, i], sigmas[:, i], ".1f")
                for i, axis in enumerate(axes)
            }
    columns["detectable step (mm)"] = [
        figure_text(1000 * size, ".1f") for size in outcome.detectable
    ]
    order = np.argsort(-motion.latest(motion.displacement.lengths), kind="stable")
    rows = [
        [str(column[place]) for column in columns.values()]
        for place in order[motion.is_series[order]]
    ]
    return Table(
        "Displacement and velocity at the latest epoch of each point that has several, ± one sigma",
        list(columns),
        rows,
        3,
        folded=len(rows) > 25,
    )


def _coordinates(outcome: Outcome) -> Table:
    values, sigmas = (
        layout.vectors(outcome.model, prefix)[0, outcome.motion.points] for prefix in ("", "sigma_")
    )
    rows = [
        [str(name), *_pairs(v, s, ".4f")]
        for name, v, s in zip(outcome.names, values, sigmas, strict=True)
    ]
    return Table(
        "Coordinates in metres, ± one a priori sigma",
        ["point", *AXES[: values.shape[1]]],
        rows,
        folded=len(rows) > 25,
    )


def _alarms(outcome: Outcome) -> Section:
    # A limit stays exceeded, so only its first alarm is news.
    is_limit = outcome.alarms["test"].isin(["displacement", "velocity"])
    shown = outcome.alarms[~(is_limit & outcome.alarms.duplicated(["point", "test"]))]
    columns = dict.fromkeys(["epoch", "alarm", "test", "point", "station", "observation"], "")
    columns |= {"size": ".1f", "unit": "", "statistic": ".1f", "limit": ".2f"}
    columns |= {"remark": ""} if (shown["remark"] != "").any() else {}
    caption = "Alarms; of those at a limit, each point's first"
    return Section("Alarms", [table_from(caption, shown, columns)] if len(shown) else [])


def _reliability(outcome: Outcome) -> Section:
    parts: list[Part] = []
    if outcome.has_observations:
        caption = (
            f"The observations of epoch {outcome.fullest_epoch['epoch'].iloc[0]}: the share "
            "of an error that shows in "
            "each one's residual, the least bias that the w-test would find, and the test itself."
        )
        kinds = variance_components(outcome.model).reset_index()
        columns = {"kind": "", "count": ",.0f", "redundancy": ",.1f", "factor": ".2f"}
        parts += [
            Picture("reliability", caption, figures.observation_reliability(outcome)),
            table_from("Variance factors by kind of observation, over all epochs", kinds, columns),
        ]
    if (figure := figures.overall(outcome)) is not None:
        parts.append(
            Picture(
                "tests",
                "Each epoch's overall test: of the residuals, and of each filter's innovations.",
                figure,
            )
        )
    tests = overall_tests(outcome.model, outcome.estimates)
    latest = tests[tests["epoch"] == outcome.model["epoch"].values[-1]]
    if len(latest):
        columns = {
            "method": "",
            "scope": "",
            "statistic": ",.1f",
            "degrees_of_freedom": ",.0f",
            "limit": ",.2f",
            "variance_factor": ",.2f",
            "rejected": "",
        }
        parts.append(table_from("Chi-square tests at 5%, at the latest epoch", latest, columns))
    if len(groups := filter_reliability(outcome.model, outcome.estimates)):
        last = groups[groups["epoch"] == groups.groupby("method")["epoch"].transform("last")]
        sums = (
            last.assign(elements=1)
            .groupby(["method", "group"], sort=False)[["elements", "redundancy", "rejected"]]
            .sum()
        )
        columns = {
            "method": "",
            "group": "",
            "elements": ",.0f",
            "redundancy": ".2f",
            "rejected": ",.0f",
        }
        caption = (
            "The filters' three groups at the latest epoch. Redundancy sums to the number "
            "of measurements."
        )
        parts.append(table_from(caption, sums.reset_index(), columns))
    return Section("Reliability", parts)


def _scores_in_mm(outcome: Outcome, method: str, stage: str) -> dict[str, object]:
    axes, score = AXES[: outcome.model.attrs["dimensions"]], outcome.scores
    return {
        "method": method.replace("_", " "),
        **{f"RMSE, {axis}": 1e3 * score(axis, method, stage, "rmse") for axis in (*axes, POSITION)},
        "median error": 1e3 * score(POSITION, method, stage, "median_absolute_error"),
        "in 90% interval": np.mean([score(axis, method, stage, COVERAGE) for axis in axes]),
    }


def _skill(outcome: Outcome) -> Section:
    parts: list[Part] = []
    stages = {
        "Each survey after the tuning period, as predicted from the epochs before it": [
            (NO_MOVEMENT, "open_loop"),
            *((name, "forecast") for name in (PERSISTENCE, *outcome.estimates)),
        ],
        "Against the simulation's truth, in all epochs": [
            (name, "truth") for name in (SINGLE_EPOCH, *outcome.estimates, SMOOTHED)
        ],
    }
    for caption, methods in stages.items():
        scored = [key for key in methods if not np.isnan(outcome.scores(POSITION, *key, "rmse"))]
        if scored:
            frame = pd.DataFrame([_scores_in_mm(outcome, *key) for key in scored])
            forms = dict.fromkeys(frame.columns, ",.2f") | {"method": "", "in 90% interval": ".0%"}
            parts.append(table_from(f"{caption} (mm)", frame, forms))
    if outcome.kalman and (fits := json_attribute(outcome.kalman, "tuning")):
        labels = {
            noise.START_VELOCITY: "sigma of the first velocity (mm/year)",
            noise.VELOCITY_NOISE: "the velocity's walk in a year (mm/year)",
            noise.POSITION_NOISE: "the position's own walk in a year (mm)",
        }
        rows = [
            [label, *(f"{1000 * fit[name] ** 0.5:,.2f}" for fit in fits.values())]
            for name, label in labels.items()
        ]
        rows.append(
            [
                "factor on the coordinates' sigmas",
                *(f"{fit[noise.SCALE] ** 0.5:.2f}" for fit in fits.values()),
            ]
        )
        rows.append(
            ["points with a noise of their own", *(str(fit["own_noise"]) for fit in fits.values())]
        )
        parts.append(
            Table(
                f"The noise, tuned on the first {outcome.training_epochs:,} epochs",
                ["parameter", *fits],
                rows,
                folded=True,
            )
        )
    return Section("Skill", parts)
