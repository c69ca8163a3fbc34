"""Test real tracking against itself: file by file, so that the one at fault is named."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, counted, listing
from geokalman.gravity.orbits import series

_GROSS = 30.0  # median absolute deviations
_LEAST_SPIKE = 70 * 0.05  # an eighth difference has 70 times the 5 cm of a spike
_LARGEST_RATE_MISFIT, _LARGEST_OFFSET_S = 0.01, 0.1
_NEAREST, _FARTHEST = 100.0, 3e6


def failing_files(misfits: Floats, files: pd.Series, limit: float) -> list[Path]:
    """Those whose typical misfit is beyond the limit."""
    typical = pd.Series(misfits, files.index).groupby(files, sort=False).median()
    return list(typical.index[typical >= limit])


def names(files: pd.Series) -> str:
    return listing((path.name for path in files.dropna().unique()), 3)


def spikes(positions: Floats) -> Flags:
    """Eighth differences leave next to nothing of an orbit."""
    sizes = np.linalg.norm(np.diff(positions, 8, axis=0), axis=1)
    if np.isnan(sizes).all():
        return np.zeros(len(positions), bool)
    return np.pad(sizes > _GROSS * np.nanmedian(sizes) + _LEAST_SPIKE, 4)


def require_pair(baseline: Floats, first: pd.Series, second: pd.Series) -> None:
    distances = np.linalg.norm(baseline, axis=1)
    if (wrong := (distances < _NEAREST) | (distances > _FARTHEST)).any():
        at = int(wrong.argmax())
        raise InputError(
            second.iloc[at],
            f"second {second.index[at]:.0f}",
            f"it and {first.iloc[at].name} are no pair of satellites, {distances[at]:,.0f} m apart",
            "Give each satellite's own files, in one frame.",
        )


def screened_rates(
    rates: Floats, from_orbits: Floats, files: pd.Series, step: float, notes: list[str]
) -> Floats:
    """Jumps of an unflagged range show as rates that the orbits contradict."""
    misfits, changes = rates - from_orbits, series.nine_point(from_orbits, step)
    for path, rows in files.groupby(files, sort=False).indices.items():
        _require_same_clock(Path(str(path)), misfits[rows], changes[rows])
    sizes = np.abs(misfits)
    failing = failing_files(sizes, files, _LARGEST_RATE_MISFIT)
    if failing or np.isnan(sizes).all():
        raise InputError(
            failing[0] if failing else files.dropna().iloc[0],
            None,
            "its range-rate does not fit the orbits",
            "Check its unit and its time tags, and that it is of this pair.",
        )
    if (gross := sizes > max(_GROSS * float(np.nanmedian(sizes)), 1e-4)).any():
        count = counted(gross.sum(), "range-rate")
        notes.append(f"{names(files[gross])}: {count} far from the orbits', left out.")
    return np.where(gross, np.nan, rates)


def _require_same_clock(path: Path, misfits: Floats, changes: Floats) -> None:
    """A clock that is off leaves a misfit in proportion to the rate's own change."""
    usable = np.isfinite(misfits) & (np.abs(changes) > 0)
    misfits, changes = misfits[usable], changes[usable]
    if len(misfits) < 30:
        return
    offset = float(np.median(misfits / changes))
    explains_it = np.median(np.abs(misfits - offset * changes)) < np.median(np.abs(misfits)) / 3
    if explains_it and abs(offset) > _LARGEST_OFFSET_S:
        raise InputError(
            path,
            None,
            f"its times are about {abs(offset):.1f} s {'behind' if offset > 0 else 'ahead of'} "
            "the orbits'",
            "Give all files in GPS time, or set `timezone: UTC` on a table that is in UTC.",
        )
