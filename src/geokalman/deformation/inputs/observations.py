"""Make observations of readings of any kind, with their sigmas and correlations."""

import numpy as np
import pandas as pd
from scipy import sparse

from geokalman.arrays import Floats
from geokalman.deformation.inputs.reduction import group_numbers, reduce_readings
from geokalman.deformation.inputs.settings import InputSettings, Instrument
from geokalman.deformation.network.correlation import correlated_sets
from geokalman.deformation.network.layout import (
    ANGLE,
    AZIMUTH,
    HEIGHT_DIFFERENCE,
    HORIZONTAL,
    SLOPE,
    VECTOR,
    ZENITH,
)
from geokalman.errors import InputError

_SETUP_METRES = 50.0  # of a levelling line, where only its set-ups are counted
_NEARLY_SINGULAR = 1e-9


def observations_of(
    readings: pd.DataFrame, settings: InputSettings, dimensions: int
) -> pd.DataFrame:
    """A total station's pointings are averaged. Other kinds, and Gama's, stand as they are."""
    is_raw = readings["kind"] <= HORIZONTAL
    if not (dimensions == 2 and readings["kind"].isin([SLOPE, ZENITH]).any()):
        is_raw &= ~is_from_gama(readings)
    if is_raw.all():
        return reduce_readings(readings, settings, dimensions)
    ready = readings[~is_raw].drop(columns="second_face").assign(pointings=1)
    ready["sigma"] = ready["sigma"].fillna(
        pd.Series(_specified_sigmas(ready, settings.instrument), ready.index)
    )
    ready["setup"] = group_numbers(ready, ["epoch", "file", "station", "setup"])
    if not is_raw.any():
        return ready.reset_index(drop=True)
    reduced = reduce_readings(readings[is_raw], settings, dimensions)
    ready["setup"] += reduced["setup"].max() + 1
    return pd.concat([reduced, ready], ignore_index=True)


def is_from_gama(readings: pd.DataFrame) -> pd.Series:
    return _optional(readings, "gama_tolerance").notna()


def _optional(rows: pd.DataFrame, column: str) -> pd.Series:
    return rows[column].astype(float) if column in rows else pd.Series(np.nan, rows.index)


def _specified_sigmas(rows: pd.DataFrame, instrument: Instrument) -> Floats:
    length = _optional(rows, "length").where(lambda own: own > 0)
    length = length.fillna(_optional(rows, "setups") * _SETUP_METRES).fillna(1000.0)
    thousandths = {
        HEIGHT_DIFFERENCE: instrument.levelling_mm_per_km * np.sqrt(length.to_numpy() / 1000),
        ANGLE: instrument.direction_mgon * np.sqrt(2),
        AZIMUTH: instrument.direction_mgon,
        VECTOR[2]: 2 * instrument.vector_mm,
    }
    cases = [rows["kind"].to_numpy() == kind for kind in thousandths]
    return np.select(cases, list(thousandths.values()), instrument.vector_mm) / 1000


def correlation_table(observations: pd.DataFrame) -> pd.DataFrame:
    """first, second and coefficient, from the columns ``member`` and ``correlations``.

    The first two are places in ``observations``. A member that is no longer there is passed over.
    """
    pairs: dict[tuple[int, int], float] = {}
    if "correlations" in observations:
        own = observations.reset_index(drop=True).dropna(subset="member")
        keys = list(zip(own["file"], own["epoch"], own["member"], strict=True))
        places = dict(zip(keys, own.index, strict=True))
        for (file, epoch, _), row, others in zip(keys, own.index, own["correlations"], strict=True):
            for member, coefficient in others.items() if isinstance(others, dict) else ():
                if coefficient and (other := places.get((file, epoch, member), row)) != row:
                    pairs[min(row, other), max(row, other)] = coefficient
    first, second = np.array(list(pairs), np.int64).reshape(-1, 2).T
    coefficients = np.array(list(pairs.values()), float)
    half = sparse.csr_array((coefficients, (first, second)), (len(observations),) * 2)
    for rows in correlated_sets(half) if pairs else []:
        block = half[rows][:, rows].toarray()
        if not np.linalg.eigvalsh(np.eye(len(rows)) + block + block.T)[0] > _NEARLY_SINGULAR:
            row = observations.iloc[rows[0]]
            problem = "the covariance matrix that begins here is not positive definite"
            raise InputError(row["file"], f"line {row['line']}", problem, "Correct it.")
    return pd.DataFrame({"first": first, "second": second, "coefficient": coefficients})
