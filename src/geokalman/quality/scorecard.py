"""Collect the rows of scores.csv: errors, coverage, and gains over rivals with their intervals."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.quality import scores
from geokalman.quality.bootstrap import BlockBootstrap
from geokalman.quality.scores import POOLED, SCORE_COLUMNS

MODEL = "model"
COVERAGE, PROBABILITY = "coverage_90", 0.9


def gain_metric(rival: str) -> str:
    return "rmse_gain" if rival == MODEL else f"rmse_gain_over_{rival}"


def last_known(values: Floats) -> Floats:
    """Persistence: each site's latest value before each time."""
    return pd.DataFrame(values).ffill().shift().to_numpy()


class Scorecard:
    def __init__(self, variable: str, seed: int) -> None:
        self.variable, self.seed = variable, seed
        self._rows: list[pd.DataFrame] = []

    def add_stage(
        self,
        stage: str,
        sites: Iterable[object] | None,
        rivals: Mapping[str, Floats],
        methods: Mapping[str, tuple[Floats, Floats]],
        block: int = 1,
        by_sites: bool = False,
    ) -> None:
        """Score rivals' errors, and methods' errors and sigmas, wherever all have a value.

        Arrays are (time, site); without ``sites``, only pooled scores are kept. Intervals resample
        blocks of time; or, ``by_sites``, whole sites, for errors that never change.
        """
        everything = {**rivals, **{name: errors for name, (errors, _) in methods.items()}}
        if not everything or np.isnan(gaps := 0 * np.sum(list(everything.values()), axis=0)).all():
            return
        draws = BlockBootstrap(gaps.shape[by_sites], block, np.random.default_rng(self.seed))
        for name, errors in everything.items():
            errors = errors + gaps
            found = scores.pooled_and_by_site(_error_scores, errors)
            # Each site's own bias is removed, also in the pooled value.
            centred = errors - scores.mean_of_present(errors)
            found |= scores.pooled_and_by_site(lambda own: {"ubrmse": scores.rmse(own)}, centred)
            if name in methods:
                sigmas = methods[name][1]
                hits = scores.share_within(
                    errors[None], scores.half_width(sigmas, PROBABILITY)[None]
                )
                found |= scores.pooled_and_by_site(
                    lambda own: {COVERAGE: scores.mean_of_present(own)}, hits
                )
                pooled_only = by_sites or sites is None
                resampled = draws.share(COVERAGE, hits.T if by_sites else hits)
                for rival, other in rivals.items():
                    pair = (each.T if by_sites else each for each in (errors, other + gaps))
                    resampled |= draws.gain(gain_metric(rival), *pair)
                rest = np.full(errors.shape[1], np.nan)
                found |= {
                    key: np.append(own[0], rest) if pooled_only else own
                    for key, own in resampled.items()
                }
            self.add(name, stage, sites, found, errors)

    def add(
        self,
        method: str,
        stage: str,
        sites: Iterable[object] | None,
        found: Mapping[str, Floats],
        errors: Floats,
    ) -> None:
        """``found`` has each metric's pooled value, then each site's; ``errors`` give the
        counts.
        """
        counts = np.count_nonzero(~np.isnan(errors), axis=0)
        labels = [POOLED, *scores.site_labels([] if sites is None else sites)]
        kept = {metric: values[: len(labels)] for metric, values in found.items()}
        self._rows.append(
            scores.score_rows(
                self.variable,
                method,
                stage,
                labels,
                kept,
                np.append(counts.sum(), counts)[: len(labels)],
            )
        )

    def table(self) -> pd.DataFrame:
        return (
            pd.concat(self._rows, ignore_index=True)
            if self._rows
            else pd.DataFrame(columns=SCORE_COLUMNS)
        )


def _error_scores(errors: Floats) -> dict[str, Floats]:
    found = scores.error_scores(errors)
    return {name: found[name] for name in ("me", "mae", "rmse")}
