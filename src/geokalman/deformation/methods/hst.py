"""The dam engineer's regressions, as baselines: hydrostatic, season and time (Willm and Beaujoint
1967), and the same with the temperature's departures from its season (HST-T).
"""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.deformation.methods.regressors import THERMAL_LAGS, Loads
from geokalman.deformation.network.periods import Stretch
from geokalman.quality.scorecard import persistence

HST, HST_T = "hst", "hst_t"
PLUS_RESIDUAL = "_plus_residual"

_READINGS_PER_COEFFICIENT = 2


def regressions(
    model: xr.Dataset, values: Floats, periods: list[Stretch]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each regression's own values, and those plus its last residual; by name, like ``values``.

    They are fitted whenever the filter is tuned. A series too short for a fit keeps its last value.
    """
    loads, flat = Loads(model), values.reshape(len(values), -1)
    alone: dict[str, Floats] = {}
    corrected: dict[str, Floats] = {}
    for trained, _, stop in periods:
        for name, design in _designs(loads, trained).items():
            fitted = _fitted(design[:stop], flat[:stop], trained)
            for found, key, own in (
                (alone, name, fitted),
                (corrected, name + PLUS_RESIDUAL, fitted + persistence(flat[:stop] - fitted)),
            ):
                if not np.isnan(own[trained:]).all():
                    found.setdefault(key, np.full(flat.shape, np.nan))[trained:stop] = own[trained:]
    return tuple(  # type: ignore[return-value]
        {name: own.reshape(values.shape) for name, own in found.items()}
        for found in (alone, corrected)
    )


def _designs(loads: Loads, trained: int) -> dict[str, Floats]:
    if trained < 2 or not loads.years[trained - 1] >= 1:
        return {}
    columns = [np.ones_like(loads.years), loads.years, *loads.harmonic(1), *loads.harmonic(2)]
    if filling := loads.filling(trained):
        columns += [filling[0] ** power for power in range(1, 5)]
    designs = {HST: columns}
    if warmth := loads.warmth(trained):
        designs[HST_T] = columns + [warmth[lag] for lag in THERMAL_LAGS]
    return {name: np.column_stack(own) for name, own in designs.items()}


def _fitted(design: Floats, values: Floats, trained: int) -> Floats:
    fitted = np.full(values.shape, np.nan)
    for column, own in enumerate(values[:trained].T):
        seen = np.flatnonzero(~np.isnan(own))
        if len(seen) >= _READINGS_PER_COEFFICIENT * design.shape[1]:
            fitted[:, column] = design @ np.linalg.lstsq(design[seen], own[seen])[0]
    return fitted
