"""Collect the rows of scores.csv: errors, coverage, and gains with their intervals."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.quality import scores
from geokalman.quality.bootstrap import BlockBootstrap
from geokalman.quality.scores import POOLED, SCORE_COLUMNS

MODEL, PERSISTENCE = "model", "persistence"
PROBABILITY = 0.9


def coverage_metric(probability: float) -> str:
    return f"coverage_{100 * probability:g}"


def gain_metric(baseline: str) -> str:
    return "rmse_gain" if baseline == MODEL else f"rmse_gain_over_{baseline}"


COVERAGE = coverage_metric(PROBABILITY)
GAIN, GAIN_OVER_BEST = gain_metric(MODEL), gain_metric("baseline")


def persistence(values: Floats) -> Floats:
    """The latest value before each time, down the first axis."""
    table = pd.DataFrame(values.reshape(len(values), np.prod(values.shape[1:], dtype=int)))
    return table.ffill().shift().to_numpy().reshape(values.shape)


def best_baseline(errors: Mapping[str, Floats], baselines: Iterable[str]) -> str:
    """By RMSE. It is chosen in hindsight, which can only count against a filter."""
    return min(baselines, key=lambda name: float(scores.rmse(errors[name].ravel())))


def basic_scores(errors: Floats) -> dict[str, Floats]:
    found = scores.error_scores(errors)
    return {name: found[name] for name in ("me", "mae", "rmse")}


def score_rows(
    variable: str,
    method: str,
    stage: str,
    sites: Iterable[object] | None,
    found: Mapping[str, Floats],
    errors: Floats,
) -> pd.DataFrame:
    """Rows of scores.csv; what is undefined is left out.

    ``found`` has each metric's pooled value, then each site's. ``errors``, (time, site), give the
    counts. Without ``sites``, only the pooled values are kept.
    """
    labels = [POOLED, *scores.site_labels([] if sites is None else sites)]
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    values = np.array([own[: len(labels)] for own in found.values()], dtype=float).T
    site, metric = np.nonzero(~np.isnan(values))
    columns = {
        "variable": variable,
        "site": np.array(labels, dtype=object)[site],
        "method": method,
        "stage": stage,
        "metric": np.array(list(found), dtype=object)[metric],
        "value": values[site, metric],
        "n": np.append(counts.sum(), counts)[site],
    }
    return pd.DataFrame(columns, columns=SCORE_COLUMNS)


def score_table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The content of scores.csv, which may have no rows."""
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=SCORE_COLUMNS)


class Scorecard:
    def __init__(self, variable: str, seed: int) -> None:
        self.variable, self.seed = variable, seed
        self.rows: list[pd.DataFrame] = []

    def add_stage(
        self,
        stage: str,
        sites: Iterable[object] | None,
        baselines: Mapping[str, Floats],
        methods: Mapping[str, tuple[Floats, Floats]],
        block: int = 1,
        by_sites: bool = False,
    ) -> None:
        """Score baselines' errors, and methods' errors and sigmas, where all have a value.

        Arrays are (time, site); without ``sites``, only pooled scores are kept. Intervals resample
        blocks of time; or, ``by_sites``, whole sites, for errors that never change.
        """
        everything = {**baselines, **{name: errors for name, (errors, _) in methods.items()}}
        if not everything or np.isnan(gaps := 0 * np.sum(list(everything.values()), axis=0)).all():
            return
        draws = BlockBootstrap(gaps.shape[by_sites], block, np.random.default_rng(self.seed))
        for name, errors in everything.items():
            errors = errors + gaps
            found = scores.pooled_and_by_site(basic_scores, errors)
            # Each site's own bias is removed, also in the pooled value.
            centred = errors - scores.mean_of_present(errors)
            found |= scores.pooled_and_by_site(lambda own: {"ubrmse": scores.rmse(own)}, centred)
            if name in methods:
                hits = scores.coverage(errors[None], methods[name][1][None], PROBABILITY)
                found |= scores.pooled_and_by_site(
                    lambda own: {COVERAGE: scores.mean_of_present(own)}, hits
                )
                pooled_only = by_sites or sites is None
                resampled = draws.share(COVERAGE, hits.T if by_sites else hits)
                for baseline, other in baselines.items():
                    pair = (each.T if by_sites else each for each in (errors, other + gaps))
                    resampled |= draws.gain(gain_metric(baseline), *pair)
                rest = np.full(errors.shape[1], np.nan)
                found |= {
                    key: np.append(own[0], rest) if pooled_only else own
                    for key, own in resampled.items()
                }
            self.rows.append(score_rows(self.variable, name, stage, sites, found, errors))

    def table(self) -> pd.DataFrame:
        return score_table(self.rows)
