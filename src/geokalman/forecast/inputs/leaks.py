"""Refuse a column that is said to be known at issue, but holds the observation to come."""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import SettingError
from geokalman.forecast.inputs.settings import Variable
from geokalman.io.account import Caution

_FEWEST_ROWS = 10
_MOST_EQUAL = 0.95
_LEAST_UNEXPLAINED = 1e-5  # of the variance; a copy in another unit leaves only its rounding
_SAMPLE = 2000


def without_leaks(
    frames: dict[str, pd.DataFrame], variables: dict[str, Variable], notes: list[str]
) -> None:
    """The variables' rows are in one order. At lead 0 alone, a copy is emptied, not refused."""
    for name, variable in variables.items():
        rows = frames[name]
        columns: dict[str | int, str] = {"latest": variable.latest} if variable.latest else {}
        columns |= {at: own.label for at, own in enumerate(variable.predictors)}
        if not columns:
            continue
        answers = [(other, own["observed"].to_numpy()) for other, own in frames.items()]
        answers.append((name, (rows["observed"] - rows["forecast"]).to_numpy()))
        leads = rows.groupby(level="lead_hours").indices
        for lead, places in leads.items():
            sample = np.asarray(places)[:: len(places) // _SAMPLE + 1]
            for column, label in columns.items():
                values = rows[column].to_numpy()[sample]
                copied = [other for other, own in answers if _is_copy(values, own[sample])]
                if not copied:
                    continue
                problem = f"'{label}' repeats the observed {copied[0]} of its own row"
                if lead != 0 or len(leads) == 1:
                    cure = "Remove it, or give what was known at issue; past observations are used."
                    problem += ", which is not known when the forecast is issued"
                    raise SettingError(f"variables.{name}", problem, cure)
                rows.loc[rows.index.get_level_values("lead_hours") == 0, column] = np.nan
                notes.append(Caution(f"{name}: at lead 0, {problem}, and is not used there."))


def _is_copy(values: Floats, answers: Floats) -> bool:
    both = ~np.isnan(values + answers)
    values, answers = values[both], answers[both]
    # Calm follows calm, so the commonest value proves nothing.
    levels, counts = np.unique(answers.round(6), return_counts=True)
    telling = answers.round(6) != levels[counts.argmax()] if len(levels) else both[both]
    if telling.sum() < _FEWEST_ROWS or not np.ptp(values):
        return False
    if np.mean(abs(values - answers)[telling] < 0.051) >= _MOST_EQUAL:
        return True
    return bool(
        len(levels) > 5 and 1 - np.corrcoef(values, answers)[0, 1] ** 2 < _LEAST_UNEXPLAINED
    )
