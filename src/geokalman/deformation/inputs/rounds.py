"""Gather readings that have time stamps of their own into rounds, which become epochs."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats, Integers, Times
from geokalman.errors import counted
from geokalman.io.account import caution, note

# All in seconds.
_PAUSE = 30 * 60  # between two visits; the sets of one follow each other sooner
_LONGEST_SETS = 3 * 3600  # an instrument that repeats itself for longer is monitoring
_DOUBTFUL_SETS = 3600
_SOONEST_RETURN = 5 * 60  # a target that is measured again sooner may be a repeat


def round_starts(
    times: Times, subjects: Integers, in_sets: bool, path: Path, notes: list[str]
) -> Times:
    """The time at which each reading's round began.

    A round lasts until a subject (a point, or a sighting) comes again, and never over a night's
    pause. With ``in_sets``, all the sets of one visit are one round.
    """
    order = np.argsort(times, kind="stable")
    times, subjects = times[order], subjects[order]
    seconds = (times - times[0]) / np.timedelta64(1, "s")
    gaps = np.diff(seconds, prepend=0.0)
    earlier = pd.Series(np.arange(len(times))).groupby(subjects).shift(fill_value=-1).to_numpy()
    is_repeat = _are_repeats(np.where(earlier < 0, np.inf, seconds - seconds[earlier]))
    ends_round = gaps >= _PAUSE
    if in_sets:
        is_repeat |= _are_sets(seconds, subjects, earlier, ends_round.cumsum())
    # Stations need each other's sightings. Points that share their stamps are rounds already.
    if in_sets or np.count_nonzero(gaps) + 1 >= 0.9 * len(gaps):
        days = times.astype("datetime64[D]")
        ends_round &= days != np.roll(days, 1)
    firsts = _first_rows(seconds, gaps, np.where(is_repeat, -1, earlier), ends_round)
    _tell(seconds, subjects, firsts, path, notes)
    return times[firsts][np.argsort(order)]


def _are_repeats(waits: Floats) -> Flags:
    """Measured again at once, and far sooner than the subjects usually come round."""
    returns = waits[np.isfinite(waits) & (waits > 0)]
    usual = np.quantile(returns, 0.9) if len(returns) else 0.0
    return np.asarray((waits == 0) | (waits < min(_SOONEST_RETURN, usual / 10)))


def _are_sets(seconds: Floats, subjects: Integers, earlier: Integers, visits: Integers) -> Flags:
    since_first = seconds - pd.Series(seconds).groupby([visits, subjects]).transform("min")
    is_brief = since_first.groupby(visits).transform("max").to_numpy() <= _LONGEST_SETS
    return np.asarray(is_brief & (earlier >= 0) & (visits[earlier] == visits))


def _first_rows(seconds: Floats, gaps: Floats, earlier: Integers, ends_round: Flags) -> Integers:
    firsts, start = np.zeros(len(gaps), np.int64), 0
    for row, (before, is_new) in enumerate(zip(earlier.tolist(), ends_round.tolist(), strict=True)):
        if is_new:
            start = row
        elif before >= start:
            # The new round may have begun with subjects that the last one missed.
            widest = row - int(gaps[row:before:-1].argmax())
            is_break = gaps[widest] > max(3 * gaps[row], (seconds[row] - seconds[before]) / 4)
            start = widest if is_break else int(np.searchsorted(seconds, seconds[row]))
        firsts[start] = start
    return np.maximum.accumulate(firsts)


def _tell(
    seconds: Floats, subjects: Integers, firsts: Integers, path: Path, notes: list[str]
) -> None:
    if not (longest := (seconds - seconds[firsts]).max()):
        return
    stamps, rounds = len(np.unique(seconds)), len(np.unique(firsts))
    remark = (
        f"{counted(stamps, 'time stamp')} are gathered into {counted(rounds, 'round')}, each dated "
        f"by its start; the longest spans {duration_text(longest)}"
    )
    note(notes, path, f"{remark}; a column `epoch` would group them otherwise")
    apart = (seconds - pd.Series(seconds).groupby([firsts, subjects]).transform("min")).max()
    if apart > _DOUBTFUL_SETS:
        remark = f"readings up to {duration_text(apart)} apart are averaged as sets of one survey"
        caution(notes, path, f"{remark}; if they are cycles, number them in a column `epoch`")


def duration_text(seconds: float) -> str:
    for name, size in {"day": 86400, "hour": 3600, "minute": 60}.items():
        if seconds >= size:
            return counted(round(seconds / size, 1), name)
    return counted(seconds, "second")
