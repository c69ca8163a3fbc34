"""Lay two real orbits and their ranging on common epochs, in our inertial frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted
from geokalman.gravity import series
from geokalman.gravity.field.field import GravityField
from geokalman.gravity.inputs import screening
from geokalman.gravity.inputs.records import Records, read_orbit, read_ranging
from geokalman.gravity.inputs.settings import MOST_EPOCHS, InputSettings, Orbits
from geokalman.gravity.orbits import frames
from geokalman.gravity.tracking import SHORTEST_ARC

_LARGEST_FORCE = 0.01  # m/s2 unexplained; the wrong frame leaves a Coriolis term near 1
_LARGEST_SPEED_MISFIT = 0.5


@dataclass(frozen=True)
class Pair:
    start: float  # seconds of GPS time
    states: Floats  # (2, time, 6)
    range_rate: Floats


def read_pair(
    settings: InputSettings, orbits: Orbits, normal: GravityField, notes: list[str]
) -> Pair:
    first, second = (read_orbit(each, settings, notes) for each in (orbits.first, orbits.second))
    ranging = read_ranging(settings.ranging, settings, notes) if settings.ranging else first
    path, step = first.files.iloc[0], settings.step_s
    common = first.files.index.intersection(second.files.index)
    for own_path, times in (
        (second.files.iloc[0], common),
        (ranging.files.iloc[0], common := common.intersection(ranging.files.index)),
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
    span, common = np.ptp(first.files.index), common[phases == pd.Series(phases).mode()[0]]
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
        [_inertial(each, epochs, step, orbits, normal, notes) for each in (first, second)]
    )
    baseline, velocity = np.hsplit(states[1] - states[0], 2)
    screening.require_pair(baseline, first.files.reindex(epochs), second.files.reindex(epochs))
    rate = np.full(count, np.nan)
    if settings.ranging:
        rates, files = ranging.values[0].reindex(epochs).to_numpy(), ranging.files.reindex(epochs)
        rate = screening.screened_rates(
            rates, series.range_rate(baseline, velocity), files, step, notes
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
    orbit: Records,
    epochs: Floats,
    step: float,
    orbits: Orbits,
    normal: GravityField,
    notes: list[str],
) -> Floats:
    """The frame is the one in which the satellite obeys gravity, whatever a header says."""
    files, seconds = orbit.files.reindex(epochs), epochs - epochs[0]
    states = _with_velocities(orbit.values.reindex(epochs).to_numpy(copy=True), files, step, notes)
    faults = []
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
        forces = np.linalg.norm(unexplained, axis=1)
        faults.append(screening.failing_files(forces, files, _LARGEST_FORCE))
        if not faults[-1]:
            notes.append(
                f"{screening.names(files)}: the orbit is "
                f"{'inertial, and taken as ICRF' if is_celestial else 'Earth-fixed'}."
            )
            notes += [
                "Without `ut1_minus_utc_s` and `pole_arcsec`, celestial orbits may be 500 m off."
            ] * (is_celestial and not orbits.ut1_minus_utc_s)
            return inertial
    if in_neither := [path for path in faults[0] if path in faults[1]]:
        problem = "its positions follow no orbit, Earth-fixed or inertial"
        raise InputError(
            in_neither[0], None, problem, "Check its columns, and that its times are in seconds."
        )
    problem = f"it is inertial, and {faults[1][0].name} is Earth-fixed"
    raise InputError(faults[0][0], None, problem, "Give a satellite's files in one frame.")


def _with_velocities(states: Floats, files: pd.Series, step: float, notes: list[str]) -> Floats:
    """Without spikes, and with derivatives where no velocity is given."""
    if (spikes := screening.spikes(states[:, :3])).any():
        notes.append(
            f"{screening.names(files[spikes])}: {counted(spikes.sum(), 'epoch')} at or beside a "
            "position off the orbit, left out."
        )
    states[spikes] = np.nan
    velocities = series.nine_point(states[:, :3], step)
    if np.isnan(series.nine_point(velocities, step)).all():
        raise SettingError(
            "step_s",
            f"{screening.names(files)} has no 17 epochs in a row at this step",
            "Choose a multiple of its sampling, or give a longer arc.",
        )
    misfits = np.abs(states[:, 3:] - velocities).mean(axis=1)
    if failing := screening.failing_files(misfits, files, _LARGEST_SPEED_MISFIT):
        problem = "its velocities do not fit its positions"
        raise InputError(failing[0], None, problem, "Set the file's key `velocity_unit`.")
    states[:, 3:] = np.where(np.isnan(states[:, 3:]), velocities, states[:, 3:])
    return states
