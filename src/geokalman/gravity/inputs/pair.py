"""Lay two real orbits and their ranging on common epochs, in our inertial frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted
from geokalman.gravity.inputs import screening
from geokalman.gravity.inputs.products import EARTH_FIXED, INERTIAL, Track
from geokalman.gravity.inputs.records import Records, read_orbit, read_ranging
from geokalman.gravity.inputs.settings import MOST_EPOCHS, InputSettings, Orbits
from geokalman.gravity.orbits import frames, series
from geokalman.gravity.orbits.tracking import SHORTEST_ARC
from geokalman.harmonics.field import GravityField
from geokalman.io.account import Caution, caution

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
    _caution_clocks([*first.tracks, *second.tracks, *ranging.tracks], notes)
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
                "Give files of the same days, with the same time tags once these are in GPS time.",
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
    (one, frame), (other, other_frame) = (
        _inertial(each, epochs, step, orbits, normal, notes) for each in (first, second)
    )
    if frame != other_frame:
        # Any error in the Earth's orientation would enter the baseline whole.
        problem = f"it is {other_frame}, and {path.name} is {frame}"
        raise InputError(second.files.iloc[0], None, problem, "Give both satellites in one frame.")
    _note_orientation(orbits, frame, notes)
    states = np.array([one, other])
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


def _caution_clocks(tracks: list[Track], notes: list[str]) -> None:
    """A second between the two orbits' clocks is 7.6 km of baseline."""
    if other := next((own for own in tracks if own.scale not in ("", "GPS")), None):
        for track in (own for own in tracks if not own.scale):
            remark = (
                f"its times are taken as GPS time, while {other.path.name} is in {other.scale}; "
                "head their column gps_time, or set its `timezone`"
            )
            caution(notes, track.path, remark)


def _note_orientation(orbits: Orbits, frame: str, notes: list[str]) -> None:
    if orbits.pole_arcsec is None:
        effect = (
            "the orbits may be 20 m off"
            if frame == INERTIAL
            else "line-of-sight gravity may be 6e-8 m/s2 off, or decimetres of geoid"
        )
        notes.append(
            Caution(
                f"Without `pole_arcsec` under `orbits`, polar motion is ignored: {effect}. Give "
                "the IERS's x and y for these days, or [0, 0] for orbits simulated without it."
            )
        )
    if frame == INERTIAL and orbits.ut1_minus_utc_s is None:
        notes.append(Caution("Without `ut1_minus_utc_s`, celestial orbits may be 500 m off."))
    if frame == EARTH_FIXED and orbits.ut1_minus_utc_s is not None:
        notes.append("The orbits are Earth-fixed, so `ut1_minus_utc_s` is not needed.")


def _inertial(
    orbit: Records,
    epochs: Floats,
    step: float,
    orbits: Orbits,
    normal: GravityField,
    notes: list[str],
) -> tuple[Floats, str]:
    """With the frame of the files: the one in which the satellite obeys gravity."""
    files, seconds = orbit.files.reindex(epochs), epochs - epochs[0]
    states = _with_velocities(orbit.values.reindex(epochs).to_numpy(copy=True), files, step, notes)
    faults = []
    for frame in (EARTH_FIXED, INERTIAL):
        fixed = (
            frames.earth_fixed_from_celestial(states, epochs, orbits.ut1_minus_utc_s or 0.0)
            if frame == INERTIAL
            else frames.about_pole(states, orbits.pole_arcsec or (0.0, 0.0))
        )
        inertial = frames.states_from_earth_fixed(fixed, seconds)
        unexplained = series.nine_point(
            series.nine_point(inertial[:, :3], step), step
        ) - normal.accelerations(inertial[:, :3], seconds)
        forces = np.linalg.norm(unexplained, axis=1)
        faults.append(screening.failing_files(forces, files, _LARGEST_FORCE))
        if not faults[-1]:
            _require_frame(orbit.tracks, frame)
            taken = ", and taken as ICRF" * (frame == INERTIAL)
            notes.append(f"{screening.names(files)}: the orbit is {frame}{taken}.")
            return inertial, frame
    if in_neither := [path for path in faults[0] if path in faults[1]]:
        problem = "its positions follow no orbit, Earth-fixed or inertial"
        raise InputError(
            in_neither[0], None, problem, "Check its columns, and that its times are in seconds."
        )
    problem = f"it is inertial, and {faults[1][0].name} is Earth-fixed"
    raise InputError(faults[0][0], None, problem, "Give a satellite's files in one frame.")


def _require_frame(tracks: list[Track], frame: str) -> None:
    for track in tracks:
        if track.frame not in ("", frame):
            problem = f"it says that it is {track.frame}, but the satellite's orbit is {frame}"
            cure = "Correct its frame, or give all files in one."
            raise InputError(track.path, None, problem, cure)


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
