"""Turn sums since some earlier time, as of rain or radiation, into rates over each period."""

import re

import numpy as np
import pandas as pd

from geokalman.errors import SettingError
from geokalman.forecast.inputs.grids.fields import Layer

SUM = "sum"

# WRF, GRIB 1 and many conversions call these instants.
_ACCUMULATED = (
    r"tp|cp|lsp|sf|ssrd?|strd?|tsr|ttr|sshf|slhf|sund|rain(nc|c|sh)|(snow|graupel|hail)nc"
    r"|ac(sw|lw|hfx|lhf|sno|grd)\w*|tot_prec|apcp\w*|\w+_acc|integral_of_\w+|\w+_amount"
)
_STORES = r"\w*(surface|canopy|soil)\w*_amount"
_LARGEST_FALL = 0.02  # of the largest value; packing makes a constant sum waver


def is_accumulated(layer: Layer) -> bool:
    is_named = re.fullmatch(_ACCUMULATED, layer.name, re.I) and not re.fullmatch(
        _STORES, layer.name
    )
    return layer.statistic == SUM or (layer.statistic == "instant" and bool(is_named))


def hourly_rates(sums: pd.DataFrame, layer: Layer, are_stated: bool) -> pd.DataFrame:
    """Rows are by start, member, begin and valid. Sums of one ``begin`` are differenced.

    Unless the periods ``are_stated``, each is supposed to begin with its run.
    """
    sums = sums.sort_index()
    labels = sums.index.to_frame(index=False)
    series = ["start", "member", "begin"]
    earlier = labels.groupby(series)["valid"].shift().fillna(labels["begin"])
    is_first = ~labels.duplicated(series).to_numpy()
    values = sums.to_numpy()
    amounts = values - np.where(is_first[:, None], 0, np.roll(values, 1, axis=0))
    has_fallen = (amounts < -_LARGEST_FALL * np.nanmax(abs(values), initial=0)).any()
    if not are_stated and has_fallen and not (values < 0).any():
        problem = f"'{layer.name}' states no period, and is no sum since the run's start: it falls"
        raise SettingError(
            "variables", problem, "Give its time `bounds`, or remove this predictor."
        )
    hours = pd.to_timedelta(labels["valid"] - earlier).dt.total_seconds().to_numpy() / 3600
    index = pd.MultiIndex.from_frame(labels.assign(begin=earlier))[hours > 0]
    rates = pd.DataFrame(amounts[hours > 0] / hours[hours > 0, None], index, sums.columns)
    return rates.groupby(level=list(labels)).first()
