"""Assemble the report of a deformation study."""

import numpy as np

from geokalman.deformation.network import layout
from geokalman.deformation.report import figures, paper, separation_figures, skill, verdict
from geokalman.deformation.report.alarms import LIMIT_TESTS
from geokalman.deformation.report.blunders import BLUNDER, in_words
from geokalman.deformation.report.displacements import Vectors
from geokalman.deformation.report.network_map import network_map, plan_of
from geokalman.deformation.report.outcome import Outcome
from geokalman.deformation.report.reliability_tables import (
    filter_reliability,
    overall_tests,
    variance_components,
)
from geokalman.deformation.report.separation import LEVEL, Separation
from geokalman.errors import counted
from geokalman.report.assembly import assemble
from geokalman.report.page import Part, Picture, Report, Section, Table, figure_text, table_from

_MOST_NOTES = 8
_FILES = {
    "alarms.csv": "blunders and movements",
    "displacements.csv": "displacements by epoch, reversible and irreversible, and velocities",
    "residuals.csv": "every observation's residual, redundancy, w and minimal detectable bias",
    "reliability.csv": "the same for the filters' three groups of residuals",
    "tests.csv": "the chi-square tests of each epoch, of windows, and of the whole run",
}


def build_report(outcome: Outcome) -> Report:
    parts = _separation, _movement, _alarms, _reliability, skill.section
    return assemble(outcome, verdict, paper, (part(outcome) for part in parts), _FILES, "point")


def _separation(outcome: Outcome) -> Section:
    parts: list[Part] = []
    if found := outcome.separation:
        caption = (
            "Given all epochs: the readings, the responses that come and go (each about its mean), "
            "and the trend that stays."
        )
        if len(outcome.names) > 1:
            caption += " Of the points that moved most or have alarms, each along its main axis."
        parts += [
            Picture("separation", caption, separation_figures.decomposition(outcome, found)),
            _parts_by_point(outcome, found),
        ]
        if LEVEL in found.responses:
            caption = (
                "The response against the day's reservoir level, where it is largest. It forms "
                "a band where it lags, or also depends on the temperature."
            )
            parts.append(
                Picture("level", caption, separation_figures.against_level(outcome, found))
            )
    if outcome.has_loads and outcome.has_dates and outcome.motion.is_series.any():
        parts.append(Picture("loads", "The loads, as read.", separation_figures.loads(outcome)))
    return Section("Reversible and irreversible", parts)


def _movement(outcome: Outcome) -> Section:
    parts: list[Part] = []
    series, kind = outcome.motion.is_series.sum(), "Irreversible " * bool(outcome.separation)
    span = "from each point's first epoch to its latest"
    # Separate series may each have their own origin, so one point makes no map.
    if np.isfinite(plan_of(outcome)).all(axis=1).sum() > 1:
        is_flat = len(outcome.axes) > 1
        what = "horizontal displacements, enlarged," if is_flat else "changes of height"
        caption = f"{kind}{what} {span}.".capitalize()
        if not series:
            caption = f"The network{', with enlarged error ellipses' * is_flat}."
        parts.append(Picture("network", caption, network_map(outcome)))
    upright = np.isfinite(outcome.lasting.values[outcome.motion.is_series, -1]).sum()
    if len(outcome.axes) != 2 and upright > 1:
        caption = f"{kind}changes{' of height' * ('height' in outcome.axes)} {span}.".capitalize()
        parts.append(Picture("bars", caption, figures.bars(outcome)))
    if series > bool(outcome.separation):
        caption = "Displacements of the points with alarms, and of those that moved most."
        parts.append(Picture("series", caption, figures.series(outcome)))
    if series:
        parts.append(_latest(outcome))
    elif len(outcome.names):
        parts.append(_coordinates(outcome))
    return Section("Movement" if series else "Coordinates", parts)


def _pairs(values: np.ndarray, sigmas: np.ndarray, form: str) -> list[str]:
    return [
        "–" if np.isnan(v) else f"{figure_text(v, form)} ± {figure_text(s, form)}"
        for v, s in zip(values, sigmas, strict=True)
    ]


def _in_mm(metres: np.ndarray) -> list[str]:
    return [figure_text(1000 * size, ".1f") for size in metres]


def _by_axis(outcome: Outcome, vectors: Vectors | None, heading: str) -> dict[str, list[str]]:
    if vectors is None:
        return {}
    values, sigmas = 1000 * vectors.values.T, 1000 * vectors.sigmas.T
    form = ".2f" if (sigmas[sigmas > 0] < 0.1).any() else ".1f"
    return {
        heading.format(axis): _pairs(values[i], sigmas[i], form)
        for i, axis in enumerate(outcome.axes)
    }


def _point_table(
    outcome: Outcome, caption: str, columns: dict[str, list[str]], sizes: np.ndarray, texts: int
) -> Table:
    """A row for each point that has several epochs, the largest first."""
    order = np.argsort(-sizes, kind="stable")
    rows = [
        [str(outcome.names[place]), *(column[place] for column in columns.values())]
        for place in order[outcome.motion.is_series[order]]
    ]
    return Table(caption, ["point", *columns], rows, texts, folded=len(rows) > 25)


def _parts_by_point(outcome: Outcome, parts: Separation) -> Table:
    lasting = parts.lasting
    columns = {"moved": np.where(lasting.significant, "yes", "no").tolist()}
    columns |= _by_axis(outcome, lasting, "irreversible {} (mm)")
    if rates := outcome.rates:
        speeds = rates.values[:, 0] if len(outcome.axes) == 1 else rates.lengths
        columns["rate now (mm/year)"] = _pairs(1000 * speeds, 1000 * rates.length_sigmas, ".1f")
    columns["reversible swing (mm)"] = _in_mm(parts.swings())
    columns |= {f"with {cause}": _in_mm(parts.swings(cause)) for cause in parts.responses}
    caption = (
        "The trend since each point's first epoch, ± one sigma, and the response from one extreme "
        "to the other. Its causes peak at different times, so they need not add up"
    )
    return _point_table(outcome, caption, columns, lasting.lengths, 2)


def _latest(outcome: Outcome) -> Table:
    motion = outcome.motion
    latest = motion.displacement.at(motion.last_epochs)
    columns = {"epoch": [str(label) for label in outcome.model["epoch"].values[motion.last_epochs]]}
    if not outcome.separation:  # else a full reservoir would say yes
        columns["moved"] = np.where(latest.significant, "yes", "no").tolist()
    texts = 1 + len(columns)
    columns |= _by_axis(outcome, latest, "{} (mm)") | _by_axis(
        outcome, outcome.rates, "{} (mm/year)"
    )
    columns["detectable step (mm)"] = _in_mm(outcome.detectable)
    what = "The whole displacement, and the trend's" if outcome.separation else "Displacement and"
    caption = f"{what} velocity at the latest epoch of each point that has several, ± one sigma"
    return _point_table(outcome, caption, columns, latest.lengths, texts)


def _coordinates(outcome: Outcome) -> Table:
    values, sigmas = (
        outcome.motion.latest(layout.vectors(outcome.model, prefix)[:, outcome.motion.points])
        for prefix in ("", "sigma_")
    )
    form = ".5f" if (sigmas[sigmas > 0] < 0.0005).any() else ".4f"
    rows = [
        [str(name), *_pairs(v, s, form)]
        for name, v, s in zip(outcome.names, values, sigmas, strict=True)
    ]
    caption = "Coordinates in metres, ± one a priori sigma"
    return Table(caption, ["point", *outcome.axes], rows, folded=len(rows) > 60)


def _event_in_words(alarm: str, test: str, observation: str) -> str:
    if alarm == BLUNDER:
        return f"wrong {in_words(observation)}" if observation else BLUNDER
    return f"{test} limit" if test in LIMIT_TESTS else test.replace("reference", "moved reference")


def _alarms(outcome: Outcome) -> Section:
    alarms, withdrawn = outcome.standing, len(outcome.alarms) - len(outcome.standing)
    if alarms.empty:
        return Section("Alarms", [])
    rivals = (". One of: " + alarms["suspects"]).where(alarms["suspects"].str.contains("; "), "")
    remarks = outcome.remarks + rivals
    notes = {text: str(n) for n, text in enumerate(filter(None, remarks.unique()), 1)}
    dates, onsets = (
        alarms[column].map(lambda label: outcome.when(outcome.epoch_of(label)))
        for column in ("epoch", "onset")
    )
    is_dated = outcome.has_dates and (alarms["epoch"].str[:10] != dates.str[:10]).any()
    shown = alarms.assign(
        date=dates if is_dated else "",
        began=onsets.where(onsets != dates, ""),
        alarm=[
            _event_in_words(*row) for row in alarms[["alarm", "test", "observation"]].to_numpy()
        ],
        note=[notes.get(text, "") for text in remarks],
    ).rename(columns={"rate_mm_per_year": "mm/year"})
    texts = ["epoch", "date", "began", "alarm", "point", "station", "note"]
    forms = dict.fromkeys(texts, "") | {"size": ".1f", "unit": "", "mm/year": ".1f"}
    forms |= {"statistic": ".1f", "limit": ".1f"}
    forms = {name: form for name, form in forms.items() if (shown[name].dropna() != "").any()}
    caption = f"One for each event: {counted(len(alarms), 'alarm')}"
    caption += f", without {withdrawn:,} that proved to be blunders" * bool(withdrawn)
    told = [f"Note {n}: {text}." for text, n in list(notes.items())[:_MOST_NOTES]]
    told += ["The other notes are the remarks in alarms.csv."] * (len(notes) > _MOST_NOTES)
    return Section("Alarms", [table_from(caption, shown, forms), *told])


def _reliability(outcome: Outcome) -> Section:
    parts: list[Part] = []
    if outcome.has_observations:
        caption = (
            f"The observations of epoch {outcome.fullest_epoch['epoch'].iloc[0]}: the share "
            "of an error that shows in "
            "each one's residual, the least bias that the w-test would find, and the test itself."
        )
        kinds = variance_components(outcome.model).reset_index()
        kinds["kind"] = kinds["kind"].map(in_words)
        columns = {"kind": "", "count": ",.0f", "redundancy": ",.1f", "factor": ".2f"}
        parts += [
            Picture("reliability", caption, figures.observation_reliability(outcome)),
            table_from("Variance factors by kind of observation, over all epochs", kinds, columns),
        ]
    if "scale_ppm" in outcome.model and outcome.model.sizes["epoch"] > 1:
        caption = "The scale of each epoch's distances. It mostly follows the weather."
        parts.append(Picture("scale", caption, figures.scales(outcome)))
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
    if is_single := outcome.model.sizes["epoch"] == 1:  # a filter has nothing to test yet
        latest = latest.query("method == 'adjustment' and scope == 'epoch'")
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
    if not is_single and len(groups := filter_reliability(outcome.model, outcome.estimates)):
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
