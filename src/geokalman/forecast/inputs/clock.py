"""When each lead is issued, and when the window of its observation closes."""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.forecast.inputs.quantities import has_word
from geokalman.forecast.inputs.settings import Variable
from geokalman.io.account import Caution

HOUR = pd.Timedelta(hours=1)

_DAILY = (
    r"(t|ta|tas|te?mp|td|wind|ws|ff)?(max|min)(imum|ima|t|temp)?|daily|tx|tn|highs?|lows?"
    r"|t(mean|avg)|m[xn]2t"
)


def hour_of_day(times: pd.Series) -> Floats:
    return np.asarray((times - times.dt.normalize()) / HOUR, float)


def daily_leads(days: pd.Series, issues: pd.Series, sites: pd.Series | None = None) -> Floats:
    """The whole days from the date of issue, in hours.

    A further run of the same day has a lead of its own, shorter by the hours that it follows the
    first run of the data, so that adding it renames nothing.
    """
    whole = np.asarray((days - issues.dt.normalize()) / HOUR, float)
    keys = pd.DataFrame({"day": days, "lead": whole, "site": 0 if sites is None else sites})
    slots = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    hours = np.floor(hour_of_day(issues))
    runs, taken, run = hours.copy(), np.zeros(len(slots), bool), hours.min()
    # Bulletins come a little early or late: hours are one run until two of them meet on a day.
    for hour in np.unique(hours):
        own = hours == hour
        if taken[slots[own]].any():
            run, taken[:] = hour, False
        runs[own], taken[slots[own]] = run, True
    return np.asarray(whole - (runs - runs[issues.argmin()]))


def timing_of(times: pd.Series, leads: Floats, issue: Floats, valid: Floats) -> pd.DataFrame:
    """The distinct clocks of some rows: the ``hour`` of the day of their time, and the hours from
    that time to the ``issue`` (NaN if unknown) and to the ``valid`` time.
    """
    columns = {"lead_hours": leads, "hour": hour_of_day(times), "issue": issue, "valid": valid}
    return pd.DataFrame(columns).drop_duplicates()


def clock_of(
    name: str, variable: Variable, timing: pd.DataFrame, has_times: bool, notes: list[str]
) -> pd.DataFrame:
    """``issue_hours`` and ``closes_hours`` by lead. Where rows differ, the safest counts."""
    names = " ".join([name, variable.observed, *variable.forecast])
    is_daily = has_word(names, _DAILY)
    is_known = timing["issue"].notna().all()
    closes = timing["valid"]
    if not variable.instant and (variable.window_hours or is_daily or not has_times):
        end = variable.window_hours[1] if variable.window_hours else 24
        hour = (timing["hour"] + timing["valid"]) % 24
        is_stamped_at_close = has_times & (hour > 0) & (hour == end % 24)
        closes = closes + (end - hour).mask(is_stamped_at_close, 0)
        if is_known and not variable.window_hours:
            reason = "its name speaks of a day" if is_daily else "no time of day is known for it"
            notes.append(
                f"{name}: as {reason}, each observation is taken to cover its whole day, and is "
                "used only after that midnight; `instant: true` or `window_hours` says otherwise."
            )
    if variable.window_hours and not is_known:
        notes.append(Caution(f"{name}: `window_hours` has no effect without a lead or issue time."))
    by_lead = timing.assign(closes=closes).groupby("lead_hours")
    return pd.DataFrame(
        {"issue_hours": by_lead["issue"].min(), "closes_hours": by_lead["closes"].max()}
    )
