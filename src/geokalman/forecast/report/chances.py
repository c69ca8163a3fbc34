"""Whether the stated probabilities hold: by the ensemble's spread, and at the user's thresholds."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from geokalman.arrays import Floats
from geokalman.forecast.bias.baselines import EMOS
from geokalman.forecast.bias.distribution import Threshold
from geokalman.forecast.evaluate import FIFTHS, brier_metric, fifth_metric
from geokalman.forecast.report.figures import colour_of
from geokalman.forecast.report.outcome import Outcome, label
from geokalman.report import style

_CLASSES = 10
_FEWEST_IN_A_CLASS = 10


def coverage_by_spread(outcome: Outcome, method: str) -> dict[str, Floats]:
    """Each quantity's coverage in the fifths of the spread, averaged over its leads."""
    found = {
        group: pd.DataFrame(
            [outcome.pooled(name, method, fifth_metric(outcome.interval, own)) for own in FIFTHS]
            for name in names
        )
        for group, names in outcome.leads.items()
    }
    return {group: own.mean().to_numpy() for group, own in found.items() if own.count().any()}


def spread_figure(outcome: Outcome, method: str) -> Figure | None:
    if not (groups := list(coverage_by_spread(outcome, method))):
        return None
    figure, axes = style.panels(len(groups), min(len(groups), 3), 2.2, sharey=True)
    for panel, group in zip(axes, groups, strict=True):
        panel.axhline(outcome.interval, linestyle="--", color=style.GREY, label="honest")
        for own in (EMOS, method):
            shares = coverage_by_spread(outcome, own).get(group, np.full(len(FIFTHS), np.nan))
            panel.plot(FIFTHS, shares, "o-", color=colour_of(outcome, own), label=label(own))
        panel.set(title=group, xlabel="fifth of the ensemble's spread")
        panel.set_xticks(FIFTHS, ["least", "2", "3", "4", "most"])
        panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    low, high = axes[0].get_ylim()
    axes[0].set(ylabel="observations inside", ylim=(min(low, outcome.interval - 0.1), max(high, 1)))
    style.legend_below(figure)
    return figure


def event_name(outcome: Outcome, event: Threshold) -> str:
    unit = outcome.unit_of(outcome.events[event][0])
    return f"{event.variable} {event.side} {event.value:g} {unit}".replace(" -", " −")


def brier_scores(outcome: Outcome, event: Threshold) -> dict[str, float]:
    """Of each method that has one at all of the event's leads, averaged over them."""
    found = {
        method: np.mean(
            [outcome.pooled(n, method, brier_metric(event)) for n in outcome.events[event]]
        )
        for method in outcome.methods
    }
    return {method: float(score) for method, score in found.items() if not np.isnan(score)}


def tally(outcome: Outcome, event: Threshold, method: str) -> Floats:
    """For each class of probability: its forecasts, the sum of their probabilities, its events."""
    sums = np.zeros((3, _CLASSES))
    for name in outcome.events[event]:
        observed = outcome.observed(name)
        rows = ~np.isnan(observed)
        stated = outcome.distribution(name, method).at(rows).probability(event)
        classes = np.minimum(stated * _CLASSES, _CLASSES - 1).astype(int)
        for own, weights in zip(sums, (None, stated, event.is_passed(observed[rows])), strict=True):
            own += np.bincount(classes, weights, _CLASSES)
    return sums


def threshold_figure(outcome: Outcome, tallies: dict[Threshold, Floats]) -> Figure:
    figure, axes = style.panels(len(tallies), min(len(tallies), 3), 2.6, sharey=True)
    for panel, (event, sums) in zip(axes, tallies.items(), strict=True):
        counts, stated, happened = sums[:, sums[0] >= _FEWEST_IN_A_CLASS]
        panel.plot([0, 1], [0, 1], "--", color=style.GREY, label="honest")
        panel.plot(stated / counts, happened / counts, color=style.BLUE, label=outcome.issued)
        sizes = 12 + 110 * counts / sums[0].sum()
        panel.scatter(stated / counts, happened / counts, sizes, style.BLUE, zorder=3)
        panel.set(title=event_name(outcome, event), xlabel="stated probability")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    axes[0].set_ylabel("how often it happened")
    style.legend_below(figure)
    return figure
