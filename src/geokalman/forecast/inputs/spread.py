"""A table's column with the standard deviation of the ensemble."""

import re

import numpy as np

from geokalman.arrays import Floats
from geokalman.forecast.inputs.quantities import weather_in
from geokalman.forecast.inputs.settings import Predictor, Variable
from geokalman.forecast.inputs.temperatures import Reading
from geokalman.io.columns import measured
from geokalman.io.quantities import Quantity, Statement
from geokalman.io.tables import Table

_SPREAD_WORDS = {"sd", "std", "stdev", "stddev", "spread", "sprd", "enssd", "ensstd", "ensspread"}
_ENSEMBLE_WORDS = {"ens", "ensemble", "eps", "fc", "fcst", "forecast", "model", "dev"}


def with_spread(name: str, variable: Variable, has_members: bool, notes: list[str]) -> Variable:
    """Take a predictor that is plainly the spread as such. The spread is a predictor anyway."""
    spread = variable.spread
    if not (spread or has_members or len(variable.forecast) > 1):
        plain = [own.columns[0] for own in variable.predictors if own.label == own.columns[0]]
        if len(found := [own for own in plain if _is_spread(own, name, variable)]) == 1:
            spread = found[0]
            notes.append(f"{name}: '{spread}' is taken as the ensemble's `spread`, by its name.")
    others = [
        own for own in variable.predictors if not spread or own != Predictor(columns=[spread])
    ]
    return variable.model_copy(update={"spread": spread, "predictors": others})


def _is_spread(column: str, name: str, variable: Variable) -> bool:
    """Not that of another field, as cloud_sd is for a temperature."""
    words = _words(re.sub(r"[(\[].*", "", column))
    rest = words - _SPREAD_WORDS - _ENSEMBLE_WORDS - _words(f"{name} {variable.forecast[0]}")
    is_own = all(
        weather_in(word) == variable.quantity and not re.search(r"\d\d\d", word) for word in rest
    )
    return bool(words & _SPREAD_WORDS) and is_own


def _words(text: str) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", text.lower()))


def spread_values(table: Table, column: str, name: str, unit: str, forecast: Reading) -> Floats:
    """In the forecast's unit, unless it states its own."""
    quantity = Quantity(
        f"ensemble spread of {name}", unit, (0, np.inf), is_difference=True, has_remarks=True
    )
    return measured(table, column, quantity, Statement(forecast.given.unit, "its forecast"))
