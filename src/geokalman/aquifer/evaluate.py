"""The evaluate stage: score everything after the tuning period, beside simple baselines."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.mesh import mesh_of
from geokalman.aquifer.methods.baselines import interpolated_residuals, well_layers, well_places
from geokalman.arrays import Floats, Integers
from geokalman.quality import scores
from geokalman.quality.bootstrap import BlockBootstrap, block_length
from geokalman.quality.scorecard import (
    COVERAGE,
    MODEL,
    PERSISTENCE,
    PROBABILITY,
    Scorecard,
    basic_scores,
    gain_metric,
    persistence,
    score_rows,
)

LAST_RESIDUAL, INTERPOLATED = "model_plus_last_residual", "interpolated_residuals"

_EXACT = 1e-6  # metres of sigma: a fixed head is no estimate
_CELLS_AT_ONCE = 4096


def joined_folds(parts: Iterable[xr.Dataset]) -> dict[str, xr.Dataset]:
    """By method, from the jobs that shared its folds."""
    joined: dict[str, xr.Dataset] = {}
    for part in parts:
        joined[part.attrs["method"]] = joined.get(part.attrs["method"], part).fillna(part)
    return joined


def evaluate(
    model: xr.Dataset,
    estimates: Mapping[str, xr.Dataset],
    held_out: Mapping[str, xr.Dataset],
    train_until: str | float | None = None,
    truth: Floats | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The content of ``scores.csv``. Readings that a filter rejected are scored all the same."""
    card, wells, training = (
        Scorecard("head", seed),
        model["well"].values,
        layout.training_cycles(model, train_until),
    )
    observed, open_loop = model["observed"].values, model["open_loop"].values
    read = np.flatnonzero(~np.isnan(observed).all(axis=1))
    scored = read[read >= training]

    def errors(values: Floats | xr.DataArray) -> Floats:
        return (np.asarray(values) - observed)[scored]

    def with_sigma(own: xr.Dataset, name: str, sigma: str) -> tuple[Floats, Floats]:
        return errors(own[name]), own[sigma].values[scored]

    # A held-out well is unseen at any time, and without a filter nothing is tuned.
    has_forecasts = bool(estimates) and len(scored) > 0
    scored = scored if has_forecasts else read
    card.add_stage("open_loop", wells, {MODEL: errors(open_loop)}, {})
    if not estimates:
        return card.table()
    baselines = {
        MODEL: open_loop,
        PERSISTENCE: persistence(observed),
        LAST_RESIDUAL: open_loop + persistence(observed - open_loop),
    }
    forecasts = {
        name: with_sigma(own, "forecast", "forecast_sigma") for name, own in estimates.items()
    }
    block = block_length(len(scored))
    if has_forecasts:
        card.add_stage(
            "forecast",
            wells,
            {name: errors(own) for name, own in baselines.items()},
            forecasts,
            block,
        )
    card.add_stage(
        "analysis", wells, {name: errors(own["analysis"]) for name, own in estimates.items()}, {}
    )
    if held_out:
        any_one = next(iter(held_out.values()))
        simple = {
            MODEL: errors(any_one["open_loop"]),
            INTERPOLATED: errors(any_one["interpolated"]),
        }
        card.add_stage(
            "held_out",
            wells,
            simple,
            {name: with_sigma(own, "head", "sigma") for name, own in held_out.items()},
            by_sites=True,
        )
    if truth is not None:
        _against_truth(card, model, estimates, truth, training)
    return card.table()


def _against_truth(
    card: Scorecard,
    model: xr.Dataset,
    estimates: Mapping[str, xr.Dataset],
    truth: Floats,
    training: int,
) -> None:
    mesh, cycles = mesh_of(model), layout.cycles_of_periods(model)
    later = np.flatnonzero(cycles >= min(training, cycles[-1]))
    known = np.flatnonzero(~np.isnan(truth[later]).all(axis=0))
    if not len(known):
        return
    truth, in_file = truth[np.ix_(later, known)], np.flatnonzero(mesh.active)[known]

    def cells(values: xr.DataArray) -> Floats:
        return values.values.reshape(len(cycles), -1)[np.ix_(later, in_file)].astype(float)

    places, centres = well_places(model), mesh.centres[known]
    alone = cells(model["head"]) - truth
    simple = interpolated_residuals(
        (model["observed"] - model["open_loop"]).values,
        (places, well_layers(model)),
        (centres, mesh.layers[known]),
        cycles[later],
    )
    methods = {}
    for name, own in estimates.items():
        sigma = cells(own["head_sigma"])
        methods[name] = np.where(sigma > _EXACT, cells(own["head"]) - truth, np.nan), sigma
    # Errors last through time, so it is the areas nearest each well, or nest, that are resampled.
    sites = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
    some = np.array_split(centres, len(centres) // _CELLS_AT_ONCE + 1)
    areas = np.concatenate([cdist(own, sites).argmin(axis=1) for own in some])
    _add_truth(card, {MODEL: alone, INTERPOLATED: alone + simple}, methods, areas, len(sites))


def _add_truth(
    card: Scorecard,
    baselines: Mapping[str, Floats],
    methods: Mapping[str, tuple[Floats, Floats]],
    areas: Integers,
    count: int,
) -> None:
    """Pooled scores of (time, cell), from sums over areas, since these differ widely in size."""
    everything = {**baselines, **{name: errors for name, (errors, _) in methods.items()}}
    if not (scored := ~np.any([np.isnan(own) for own in everything.values()], axis=0)).any():
        return
    areas = np.broadcast_to(areas, scored.shape)[scored]
    draws = BlockBootstrap(count, 1, np.random.default_rng(card.seed))

    def summed(values: Floats) -> Floats:
        return np.bincount(areas, values, minlength=count).astype(float)[:, None]

    sizes = summed(np.ones(len(areas)))
    norms = {name: np.sqrt(summed(own[scored] ** 2)) for name, own in everything.items()}
    for name, whole in everything.items():
        errors = whole[scored][:, None]
        biases = summed(errors[:, 0]) / np.maximum(sizes, 1)
        found = basic_scores(errors) | {"ubrmse": scores.rmse(errors - biases[areas])}
        if name in methods:
            hits = scores.coverage(errors.T, methods[name][1][scored][None], PROBABILITY)
            low, high = draws.ratio_interval(summed(hits), sizes)
            found[COVERAGE] = hits.mean(keepdims=True)
            found |= {f"{COVERAGE}_low": low, f"{COVERAGE}_high": high}
            for baseline in baselines:
                found |= draws.gain(gain_metric(baseline), norms[name], norms[baseline])
        card.rows.append(score_rows(card.variable, name, "truth", None, found, errors))
