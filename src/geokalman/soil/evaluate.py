"""The evaluate stage: score each depth, beside the model, persistence and the exponential
filter.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.quality.bootstrap import block_length
from geokalman.quality.scorecard import MODEL, PERSISTENCE, Scorecard, persistence, score_rows
from geokalman.quality.scores import correlation, mean_of_present, pooled_and_by_site
from geokalman.soil.flow.column import interpolation
from geokalman.soil.methods.baselines import exponential_filter

EXPONENTIAL = "exponential_filter"

_ANOMALY_DAYS = 35


def depth_labels(depths: Floats) -> list[str]:
    return [f"{depth:g}" for depth in depths]


def evaluate(
    model: xr.Dataset,
    estimates: Mapping[str, xr.Dataset],
    truth: tuple[Floats, Floats] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The content of ``scores.csv``; a site is a depth in cm. Nothing is tuned on these
    readings.
    """
    card, depths, days = (
        Scorecard("theta", seed),
        model["sensor_depth"].values,
        model["cycle_end"].values,
    )
    observed, open_loop = model["observed"].values, model["open_loop"].values

    def with_sigma(name: str) -> dict[str, tuple[Floats, Floats]]:
        return {
            method: (own[name].values, own[f"{name}_sigma"].values)
            for method, own in estimates.items()
        }

    _add(card, "open_loop", depths, days, observed, {MODEL: open_loop}, {})
    if not estimates:
        return card.table()
    used = np.any([own["assimilated"].values for own in estimates.values()], axis=0)
    at_used = np.where(used, observed, np.nan)
    _add(
        card,
        "forecast",
        depths,
        days,
        at_used,
        {MODEL: open_loop, PERSISTENCE: persistence(observed)},
        with_sigma("forecast"),
    )
    _add(
        card,
        "analysis",
        depths,
        days,
        at_used,
        {method: own["analysis"].values for method, own in estimates.items()},
        {},
    )
    simple = exponential_filter(
        observed[:, used.argmax()], days, np.abs(depths - depths[used][0]), open_loop
    )
    _add(
        card,
        "held_out",
        depths,
        days,
        np.where(used, np.nan, observed),
        {MODEL: open_loop, EXPONENTIAL: simple},
        with_sigma("analysis"),
    )
    if truth is not None:
        weights = interpolation(model["depth"].values, truth[0])
        methods = {
            method: (own["theta"].values @ weights, own["theta_sigma"].values @ weights)
            for method, own in estimates.items()
        }
        _add(
            card,
            "truth",
            truth[0],
            model["elapsed_days"].values,
            truth[1],
            {MODEL: model["theta"].values @ weights},
            methods,
        )
    return card.table()


def _add(
    card: Scorecard,
    stage: str,
    depths: Floats,
    days: Floats,
    observed: Floats,
    baselines: Mapping[str, Floats],
    methods: Mapping[str, tuple[Floats, Floats]],
) -> None:
    series = {**baselines, **{name: values for name, (values, _) in methods.items()}}
    observed = observed + 0 * np.sum(list(series.values()), axis=0)
    if np.isnan(observed).all():
        return
    errors = {name: (values - observed, sigma) for name, (values, sigma) in methods.items()}
    # Errors below the surface last for weeks.
    block = block_length(len(days)) if stage == "forecast" else max(len(days) // 12, 1)
    labels, misfits = (
        depth_labels(depths),
        {name: own - observed for name, own in baselines.items()},
    )
    card.add_stage(stage, labels, misfits, errors, block)
    for name, values in series.items():
        found = pooled_and_by_site(_relative_error, values - observed, observed)
        pairs = {
            "correlation": (values, observed),
            "anomaly_correlation": (
                _anomalies(values + 0 * observed, days),
                _anomalies(observed, days),
            ),
        }
        for metric, pair in pairs.items():
            by_depth = correlation(*pair)
            found[metric] = np.append(mean_of_present(by_depth), by_depth)
        card.rows.append(score_rows(card.variable, name, stage, labels, found, observed))


def _relative_error(errors: Floats, observed: Floats) -> dict[str, Floats]:
    return {"re": mean_of_present(errors) / mean_of_present(observed)}


def _anomalies(values: Floats, days: Floats) -> Floats:
    frame = pd.DataFrame(values, pd.to_datetime(days, unit="D"))
    return values - frame.rolling(f"{_ANOMALY_DAYS}D", center=True).mean().to_numpy()
