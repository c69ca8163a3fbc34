"""The evaluate stage: score each epoch's prediction, and a simulation against its truth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.deformation.inputs.survey_table import read_lengths, read_survey_table
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import AXES
from geokalman.deformation.network.periods import training_epochs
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
    axes, path = AXES[: model.attrs["dimensions"]], locate(source)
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

    adjusted = of(model, "")[0]
    last = scorecard.persistence(adjusted)
    predicted: dict[str, tuple[Floats, Floats | None]] = {
        PERSISTENCE: (last, None),
        NO_MOVEMENT: (layout.first_seen(adjusted) + 0 * last, None),
    }
    predicted |= {name: of(each, "predicted_") for name, each in estimates.items()}
    target = adjusted + 0 * last
    target[: training_epochs(model, train_until)] = np.nan
    tables = _score(predicted, target, "forecast", sites, seed)
    if truth is not None:
        found: dict[str, tuple[Floats, Floats | None]] = {SINGLE_EPOCH: of(model, "")}
        found |= {name: of(each, "") for name, each in estimates.items()}
        found |= {SMOOTHED: of(estimates["kalman"], "smoothed_")} if "kalman" in estimates else {}
        tables += _score(found, truth[:, points] + 0 * adjusted, "truth", sites, seed)
    return scorecard.score_table(tables)


def _score(
    methods: dict[str, tuple[Floats, Floats | None]],
    target: Floats,
    stage: str,
    sites: list[str],
    seed: int,
) -> list[pd.DataFrame]:
    epochs = ~np.isnan(target).all(axis=(1, 2))
    if not epochs.any():
        return []
    errors = {name: (values - target)[epochs] for name, (values, _) in methods.items()}
    baselines = [name for name in (PERSISTENCE, NO_MOVEMENT, SINGLE_EPOCH) if name in errors]
    baseline = scorecard.best_baseline(errors, baselines)
    count = int(epochs.sum())
    bootstrap = BlockBootstrap(count, block_length(count), np.random.default_rng(seed))
    tables = []
    for name, error in errors.items():
        sigmas = methods[name][1]
        own_stage = "open_loop" if name == NO_MOVEMENT else stage
        for index, variable in [*enumerate(AXES[: target.shape[2]]), (-1, POSITION)]:
            own, other = (
                e[..., index] if index >= 0 else np.linalg.norm(e, axis=2)
                for e in (error, errors[baseline])
            )
            found = scores.pooled_and_by_site(_error_scores, own)
            if index < 0:
                found = {
                    metric: found[metric] for metric in ("mae", "median_absolute_error", "rmse")
                }
            elif sigmas is not None:
                found |= scores.pooled_and_by_site(
                    lambda e, s: {COVERAGE: scores.coverage(e, s)},
                    own,
                    sigmas[epochs][..., index],
                )
            if name not in baselines:
                found |= bootstrap.gain(GAIN_OVER_BEST, own, other + 0 * own)
            tables.append(scorecard.score_rows(variable, name, own_stage, sites, found, own))
    return tables


def _error_scores(errors: Floats) -> dict[str, Floats]:
    median = np.ma.median(np.ma.masked_invalid(np.abs(errors)), axis=0)
    return scorecard.basic_scores(errors) | {"median_absolute_error": np.ma.filled(median, np.nan)}
