"""The evaluate stage: score everything after the tuning period, beside simple baselines."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.mesh import mesh_of
from geokalman.aquifer.methods.baselines import interpolated_residuals, well_layers, well_places
from geokalman.aquifer.methods.groups import compact_groups
from geokalman.arrays import Floats, Integers
from geokalman.quality.bootstrap import block_length
from geokalman.quality.scorecard import MODEL, PERSISTENCE, Scorecard, persistence

LAST_RESIDUAL, INTERPOLATED = "model_plus_last_residual", "interpolated_residuals"

_EXACT = 1e-6  # metres of sigma: a fixed head is no estimate
_MOST_TRUE_HEADS = 5e6  # beyond, a sample of the cells is scored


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
    chosen, most = np.arange(mesh.count), max(int(_MOST_TRUE_HEADS / len(later)), 1)
    if mesh.count > most:
        known = np.flatnonzero(~np.isnan(truth[later]).all(axis=0))
        chosen = np.sort(np.random.default_rng(card.seed).permutation(known)[:most])
    if not len(chosen):
        return
    truth, in_file = truth[np.ix_(later, chosen)], np.flatnonzero(mesh.active)[chosen]

    def cells(values: xr.DataArray) -> Floats:
        return values.values.reshape(len(cycles), -1)[np.ix_(later, in_file)].astype(float)

    places, centres = well_places(model), mesh.centres[chosen]
    sites = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]  # a nest counts once
    alone = cells(model["head"]) - truth
    simple = interpolated_residuals(
        (model["observed"] - model["open_loop"]).values,
        (places, well_layers(model)),
        (centres, mesh.layers[chosen]),
        cycles[later],
    )
    areas = _areas(centres, sites, len(later))
    place_in_area = pd.Series(areas).groupby(areas).cumcount().to_numpy()

    def by_area(values: Floats) -> Floats:
        stacked = np.full((len(values), place_in_area.max() + 1, len(sites)), np.nan)
        stacked[:, place_in_area, areas] = values
        return stacked.reshape(-1, len(sites))

    methods = {}
    for name, own in estimates.items():
        sigma = cells(own["head_sigma"])
        errors = np.where(sigma > _EXACT, cells(own["head"]) - truth, np.nan)
        methods[name] = by_area(errors), by_area(sigma)
    baselines = {MODEL: by_area(alone), INTERPOLATED: by_area(alone + simple)}
    card.add_stage("truth", None, baselines, methods, by_sites=True)


def _areas(centres: Floats, places: Floats, times: int) -> Integers:
    """Errors last through time, so it is the areas nearest each well that are resampled.

    They are padded to one size. Where that would not fit, as many equal areas stand in.
    """
    some = np.array_split(centres, len(centres) // 4096 + 1)
    areas = np.concatenate([cdist(own, places).argmin(axis=1) for own in some])
    if times * np.bincount(areas).max() * len(places) > 2 * _MOST_TRUE_HEADS:
        for area, members in enumerate(compact_groups(centres, -(-len(centres) // len(places)))):
            areas[members] = area
    return areas
