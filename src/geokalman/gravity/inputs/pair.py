"""Lay two real orbits and their ranging on common epochs, in our inertial frame."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, SettingError, counted
from geokalman.gravity import series
from geokalman.gravity.field.field import GravityField
from geokalman.gravity.inputs.records import read_orbit, read_ranging
from geokalman.gravity.inputs.settings import MOST_EPOCHS, InputSettings, Orbits
from geokalman.gravity.orbits import frames
from geokalman.gravity.tracking import SHORTEST_ARC

_LARGEST_FORCE = 0.01  # m/s2 unexplained; the wrong frame leaves a Coriolis term near 1
_LARGEST_SPEED_MISFIT, _LARGEST_RATE_MISFIT = 0.5, 0.01
_GROSS = 30.0  # median absolute deviations


@dataclass(frozen=True)
class Pair:
    start: float  # seconds of GPS time
    states: Floats  # (2, time, 6)
    range_rate: Floats


def read_pair(
    settings: InputSettings, orbits: Orbits, normal: GravityField, notes: list[str]
) -> Pair:
    (path, first), (other, second) = (
        read_orbit(each, settings, notes) for each in (orbits.first, orbits.second)
    )
    ranging_path, rates = (
        read_ranging(settings.ranging, settings, notes)
        if settings.ranging
        else (path, pd.Series(0.0, first.index))
    )
    step, common = settings.step_s, first.index.intersection(second.index)
    for own_path, times in (
        (other, common),
        (ranging_path, common := common.intersection(rates.index)),
    ):
        if len(times) < SHORTEST_ARC:
            raise InputError(
                own_path,
                None,
                f"it shares {counted(len(times), 'epoch')} with {path.name}",
                "Give files of the same days, with the same time tags.",
            )
    # A stray record must not set the phase of the epochs.
    phases = ((common - common[0]) % step).round(3)
    span, common = first.index[-1] - first.index[0], common[phases == pd.Series(phases).mode()[0]]
    if (lost := span - (common[-1] - common[0])) > 20 * step:
        notes.append(
            f"{path.name}: {lost / 3600:.3g} h at its ends are not in the other files, and "
            "are left out."
        )
    if (count := int((common[-1] - common[0]) / step + 1e-6) + 1) > MOST_EPOCHS:
        raise SettingError(
            "orbits",
            f"they span {count:,} epochs, and the limit is {MOST_EPOCHS:,}",
            "Check their dates, or split the study.",
        )
    seconds = step * np.arange(count)
    epochs = (common[0] + seconds).round(3)
    states = np.array(
        [
            _inertial(*each, epochs, settings, orbits, normal, notes)
            for each in ((path, first), (other, second))
        ]
    )
    baseline, velocity = np.hsplit(states[1] - states[0], 2)
    if not 100 < np.nanmedian(np.linalg.norm(baseline, axis=1)) < 3e6:
        raise InputError(
            other,
            None,
            f"it and {path.name} are no pair of satellites",
            "Give each satellite's own files, in one frame.",
        )
    rate = (
        _screened(
            ranging_path,
            np.array(rates.reindex(epochs), float),
            series.range_rate(baseline, velocity),
            notes,
        )
        if settings.ranging
        else np.full(count, np.nan)
    )
    lacking = {
        "the orbits": np.isnan(baseline[:, 0]).sum(),
        "the ranging": np.isnan(rate).sum() * bool(settings.ranging),
    }
    notes += [
        f"{number:,} of {count:,} epochs lack {name}." for name, number in lacking.items() if number
    ]
    return Pair(common[0], states, rate)


def _inertial(
    path: Path,
    rows: pd.DataFrame,
    epochs: Floats,
    settings: InputSettings,
    orbits: Orbits,
    normal: GravityField,
    notes: list[str],
) -> Floats:
    """The frame is the one in which the satellite obeys gravity, whatever a header says."""
    states, step, seconds = (
        rows.reindex(epochs).to_numpy(copy=True),
        settings.step_s,
        epochs - epochs[0],
    )
    spikes = _spikes(states[:, :3])
    notes += [
        f"{path.name}: {counted(spikes.sum(), 'epoch')} at or beside a position off the "
        "orbit, left out."
    ] * bool(spikes.any())
    states[spikes] = np.nan
    if np.isnan(
        series.nine_point(velocities := series.nine_point(states[:, :3], step), step)
    ).all():
        raise SettingError(
            "step_s",
            f"{path.name} has no 17 epochs in a row at this step",
            "Choose a multiple of its sampling, or give a longer arc.",
        )
    if np.isnan(states[:, 3:]).all():
        states[:, 3:] = velocities
    elif not np.nanmedian(np.abs(states[:, 3:] - velocities)) < _LARGEST_SPEED_MISFIT:
        raise InputError(
            path,
            None,
            "its velocities do not fit its positions",
            "Set the file's key `velocity_unit`.",
        )
    for is_celestial in (False, True):
        fixed = (
            frames.earth_fixed_from_celestial(
                states, epochs, orbits.ut1_minus_utc_s, orbits.pole_arcsec
            )
            if is_celestial
            else states
        )
        inertial = frames.states_from_earth_fixed(fixed, seconds)
        unexplained = series.nine_point(
            series.nine_point(inertial[:, :3], step), step
        ) - normal.accelerations(inertial[:, :3], seconds)
        if np.nanmedian(np.linalg.norm(unexplained, axis=1)) < _LARGEST_FORCE:
            notes.append(
                f"{path.name}: the orbit is "
                f"{'inertial, and taken as ICRF' if is_celestial else 'Earth-fixed'}."
            )
            notes += [
                "Without `ut1_minus_utc_s` and `pole_arcsec`, celestial orbits may be 500 m off."
            ] * (is_celestial and not orbits.ut1_minus_utc_s)
            return inertial
    raise InputError(
        path,
        None,
        "its positions follow no orbit, Earth-fixed or inertial",
        "Check its columns, and that its times are in seconds.",
    )


def _spikes(positions: Floats) -> Flags:
    """Eighth differences leave next to nothing of an orbit."""
    sizes = np.linalg.norm(np.diff(positions, 8, axis=0), axis=1)
    if np.isnan(sizes).all():
        return np.zeros(len(positions), bool)
    return np.pad(sizes > _GROSS * np.nanmedian(sizes) + 0.1, 4)


def _screened(path: Path, rates: Floats, from_orbits: Floats, notes: list[str]) -> Floats:
    """Jumps of an unflagged range show as rates that the orbits contradict."""
    misfits = np.abs(rates - from_orbits)
    if (
        np.isnan(misfits).all()
        or not (usual := float(np.nanmedian(misfits))) < _LARGEST_RATE_MISFIT
    ):
        raise InputError(
            path,
            None,
            "its range-rate does not fit the orbits",
            "Check its unit and its time tags, and that it is of this pair.",
        )
    gross = misfits > max(_GROSS * usual, 1e-4)
    notes += [
        f"{path.name}: {counted(gross.sum(), 'range-rate')} far from the orbits', left out."
    ] * bool(gross.any())
    return np.where(gross, np.nan, rates)
