"""Notice angles that were read in the wrong unit, by trying the others."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.angles import GON_PER_DEGREE, from_packed
from geokalman.deformation.inputs.observations import is_from_gama, observations_of
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.network.approximate import approximate
from geokalman.deformation.network.geometry import (
    Sightings,
    in_metres,
    misclosures,
    predict_observations,
    split_epochs,
)
from geokalman.deformation.network.layout import ZENITH, is_angular
from geokalman.errors import InputError

# Misfits are shares of a sight's length. A wrong unit makes them a few percent.
_SUSPECT_MISFIT = 5e-4
_CLEARLY_BETTER = 5.0

_TO_GON: dict[str, Callable[[Floats], Floats]] = {
    "gon": lambda numbers: numbers,
    "degrees": lambda numbers: numbers * GON_PER_DEGREE,
    "dms": from_packed,
}


def check_angle_units(
    readings: pd.DataFrame, observations: pd.DataFrame, known: Floats, settings: InputSettings
) -> None:
    """Refuse an epoch that fits far better when read another way. Points are numbers here."""
    if not is_angular(readings["kind"][~is_from_gama(readings)]).any():  # Gama's are no guess
        return
    rows_of, cleared = readings.groupby("epoch").indices, _SUSPECT_MISFIT
    for epoch, own in enumerate(split_epochs(observations, observations["epoch"].max() + 1)):
        if not len(own):
            continue
        worst, misfit, extended = _misfit(own, known)
        if misfit > cleared:
            row = observations.iloc[own.row[worst]]
            _try_other_units(readings.iloc[rows_of[epoch]], row, misfit, known, settings)
            cleared = 2 * misfit  # rough coordinates misfit in every epoch
        known = extended


def _try_other_units(
    readings: pd.DataFrame, row: pd.Series, misfit: float, known: Floats, settings: InputSettings
) -> None:
    kinds, values = readings["kind"].to_numpy(), readings["value"].to_numpy()
    angular = is_angular(kinds) & ~is_from_gama(readings).to_numpy()
    trials = {"mirrored": np.where(angular & (kinds != ZENITH), 400 - values, values)}
    for read_as, numbers in {
        "gon": values,
        "degrees": values / GON_PER_DEGREE,
        "dms": _packed(values),
    }.items():
        for unit, convert in _TO_GON.items():
            if unit != read_as and read_as in readings["unit"].to_numpy():
                trials[unit] = np.where(angular, convert(numbers * angular), values)
    misfits = {}
    for name, trial in trials.items():
        if (trial[angular] <= 400).all():
            own = observations_of(readings.assign(value=trial, epoch=0), settings, known.shape[1])
            misfits[name] = _misfit(split_epochs(own, 1)[0], known)[1]
    best = min(misfits, key=misfits.__getitem__)
    if misfits[best] * _CLEARLY_BETTER > misfit:
        return
    if best == "mirrored":
        problem = "the directions fit the points only when read anticlockwise"
        cure = "East and north are probably swapped: correct the points' headings or `columns`."
    else:
        problem, cure = f"the angles fit only when read as {best}", f"Set `angle_unit: {best}`."
    raise InputError(
        row["file"], f"line {row['line']}", f"here and in the rest of its epoch, {problem}", cure
    )


def _packed(gon: Floats) -> Floats:
    degrees, seconds = np.divmod(np.round(gon / GON_PER_DEGREE * 3600, 6), 3600)
    return degrees + seconds // 60 / 100 + seconds % 60 / 1e4


def _misfit(sightings: Sightings, known: Floats) -> tuple[int, float, Floats]:
    """The worst row, the misfit that a fifth of the rows exceed, and the coordinates used."""
    coordinates = approximate(sightings, known)
    predicted, _, lengths = predict_observations(sightings, coordinates, None)
    misfit = misclosures(sightings, predicted, ~np.isnan(predicted))[0]
    shares = np.nan_to_num(np.abs(in_metres(sightings, misfit, lengths)) / lengths)
    sights = shares[np.isfinite(lengths)]
    return int(shares.argmax()), float(np.quantile(sights, 0.8)) if len(sights) else 0, coordinates
