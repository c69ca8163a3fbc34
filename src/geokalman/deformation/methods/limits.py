"""The limits of the filter's tests, which share a point's false alarms among them."""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.deformation.methods.noise import Noise
from geokalman.deformation.methods.pools import LONG_RECORD
from geokalman.deformation.methods.regressors import Regressors
from geokalman.deformation.network.layout import DAYS_PER_YEAR
from geokalman.quality.significance import Significance

# Of the immediate test's level, for each onset of a step or a drift.
_STEP_SHARE, _STEP_SHARE_BESIDE_PLAN, _DRIFT_SHARE = 0.2, 0.05, 0.1
_PLAN_WEIGHT = 1.6  # gives a step in plan about the immediate test's level
_UNREST_EPOCHS = 40
# A regression that few epochs chose errs for months at a time when the loads are new. Each test's
# limit grows by so much for each coefficient per training epoch.
_OVERFIT = (1.0, 3.0, 3.0)


class Tests(NamedTuple):
    """As in ``loop.Group``."""

    limits: Floats
    adaptation: float
    plan_weight: float


def tests_for(noise: Noise, regressors: Regressors, level: Significance, gaps: Floats) -> Tests:
    """``gaps`` are the years between the training epochs."""
    count, d, _ = noise.values.shape
    is_long = len(gaps) + 1 >= LONG_RECORD
    tests_plan = is_long and d == 3
    # Surveys more often than weekly must not multiply the false drifts in a year.
    weeks = float(np.clip(np.median(gaps) * DAYS_PER_YEAR / 7, 0.01, 1)) if is_long else 1.0
    shares = _STEP_SHARE_BESIDE_PLAN if tests_plan else _STEP_SHARE, _DRIFT_SHARE * weeks
    limits = np.full((count, 3, d + 1), np.inf)
    for axes in range(1, d + 1):
        limits[:, 0, axes] = noise.tails.limit(axes, level.alpha).max(axis=1)
        for test, share in enumerate(shares, 1):
            limits[:, test, axes] = Significance(share * level.alpha).chi_square_limit(axes)
    columns = (noise.terms[..., regressors.terms] > 0).sum(axis=2).max(axis=1)
    limits *= 1 + np.outer(columns / (len(gaps) + 1), _OVERFIT)[..., None]
    return Tests(limits, is_long / _UNREST_EPOCHS, _PLAN_WEIGHT if tests_plan else 1.0)
