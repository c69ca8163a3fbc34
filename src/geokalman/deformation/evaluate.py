"""The evaluate stage: score each epoch's prediction, and a simulation against its truth."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.deformation.inputs.survey_table import read_lengths, read_survey_table
from geokalman.deformation.methods.hst import regressions
from geokalman.deformation.network import layout
from geokalman.deformation.network.periods import stretches, training_epochs
from geokalman.errors import InputError
from geokalman.io.columns import names
from geokalman.io.names import note_lookalikes
from geokalman.io.settings import TableSource
from geokalman.io.sources import locate
from geokalman.quality import scorecard, scores
from geokalman.quality.bootstrap import BlockBootstrap, block_length
from geokalman.quality.scorecard import COVERAGE, GAIN_OVER_BEST, PERSISTENCE

NO_MOVEMENT, SINGLE_EPOCH, SMOOTHED = "no_movement", "single_epoch", "kalman_smoothed"
POSITION = "position"  # all axes together: the length of the error


def read_truth(source: TableSource, model: xr.Dataset, notes: list[str] | None = None) -> Floats:
    """(epoch, point, d), NaN where the table has none."""
    axes, path = layout.axes_of(model), locate(source)
    notes = [] if notes is None else notes
    table = read_survey_table(path, ["epoch", "point", *axes], [], source, {}, notes)
    epochs, points = (
        model.indexes[name].get_indexer(pd.Index(names(table, name))) for name in layout.GRID
    )
    if not (known := (epochs >= 0) & (points >= 0)).any():
        raise InputError(
            path, None, "none of its epochs and points are the study's", "Name them alike."
        )
    table.note_rows(~known, "of other epochs or points than the study's, skipped")
    if (points < 0).any():
        note_lookalikes(notes, path, [*model.indexes["point"], *table.texts("point")], "points")
    truth = np.full_like(layout.vectors(model), np.nan)
    values = np.column_stack(list(read_lengths(table, axes).values()))
    truth[epochs[known], points[known]] = values[known]
    return truth


def evaluate(
    model: xr.Dataset,
    estimates: Mapping[str, xr.Dataset],
    train_until: str | None = None,
    truth: Floats | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The content of ``scores.csv``, in metres."""
    points = layout.monitored(model)
    sites = list(model["point"].values[points])

    def of(dataset: xr.Dataset, prefix: str) -> tuple[Floats, Floats]:
        values, sigmas = (
            layout.vectors(dataset, prefix + part)[:, points] for part in ("", "sigma_")
        )
        return values, sigmas

    adjusted, unscored = of(model, "")[0], training_epochs(model, train_until)
    last, kalman = scorecard.persistence(adjusted), estimates.get("kalman", xr.Dataset())
    target = adjusted + 0 * last
    target[:unscored] = np.nan
    periods = [each for each in stretches(model, train_until) if each.stop > unscored]
    alone, corrected = regressions(model, adjusted, periods)
    unmoved = {NO_MOVEMENT: layout.first_seen(adjusted) + 0 * last}
    # Where a regression could not be fitted yet, it falls back on the simpler rule.
    alone = {
        name: np.where(np.isnan(own), unmoved[NO_MOVEMENT], own) for name, own in alone.items()
    }
    corrected = {name: np.where(np.isnan(own), last, own) for name, own in corrected.items()}
    score = partial(_score, axes=layout.axes_of(model), sites=sites, seed=seed)
    predicted = {name: of(each, "predicted_") for name, each in estimates.items()}
    tables = score("forecast", target, {PERSISTENCE: last} | corrected, predicted, unmoved | alone)
    has_projection = f"projected_{layout.axes_of(model)[0]}" in kalman
    projected = {"kalman": of(kalman, "projected_")} if has_projection else {}
    tables += score("open_loop", target, unmoved | alone, projected)
    if truth is not None:
        found = {SINGLE_EPOCH: of(model, "")} | {
            name: of(own, "") for name, own in estimates.items()
        }
        found |= {SMOOTHED: of(kalman, "smoothed_")} if kalman else {}
        tables += score("truth", truth[:, points] + 0 * adjusted, {}, found)
    return scorecard.score_table(tables)


def _score(
    stage: str,
    target: Floats,
    baselines: dict[str, Floats],
    methods: dict[str, tuple[Floats, Floats]],
    rivals: dict[str, Floats] | None = None,
    *,
    axes: tuple[str, ...],
    sites: list[str],
    seed: int,
) -> list[pd.DataFrame]:
    """``rivals`` are baselines that have their rows at another stage."""
    epochs = ~np.isnan(target).all(axis=(1, 2))
    if not epochs.any():
        return []
    everything = (rivals or {}) | baselines | {name: own for name, (own, _) in methods.items()}
    errors = {name: (values - target)[epochs] for name, values in everything.items()}
    simple = [name for name in errors if name not in methods or name == SINGLE_EPOCH]
    baseline = scorecard.best_baseline(errors, simple)
    count = int(epochs.sum())
    bootstrap = BlockBootstrap(count, block_length(count), np.random.default_rng(seed))
    tables = []
    for name in (*baselines, *methods):
        if np.isnan(errors[name]).all():
            continue
        for index, variable in [*enumerate(axes), (-1, POSITION)]:
            own, other = (
                each[..., index] if index >= 0 else layout.length_of(each)
                for each in (errors[name], errors[baseline])
            )
            found = scores.pooled_and_by_site(_error_scores, own)
            if index < 0:
                found = {
                    metric: found[metric] for metric in ("mae", "median_absolute_error", "rmse")
                }
            elif name in methods:
                found |= scores.pooled_and_by_site(
                    lambda e, s: {COVERAGE: scores.coverage(e, s)},
                    own,
                    methods[name][1][epochs][..., index],
                )
            if name not in simple:
                found |= bootstrap.gain(GAIN_OVER_BEST, own, other + 0 * own)
            tables.append(scorecard.score_rows(variable, name, stage, sites, found, own))
    return tables


def _error_scores(errors: Floats) -> dict[str, Floats]:
    median = np.ma.median(np.ma.masked_invalid(np.abs(errors)), axis=0)
    return scorecard.basic_scores(errors) | {"median_absolute_error": np.ma.filled(median, np.nan)}
