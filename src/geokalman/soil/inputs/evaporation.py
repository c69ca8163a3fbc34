"""Daily reference evapotranspiration in mm, by FAO-56 (Allen et al. 1998) and two simpler formulas.

``days`` is indexed by date, with any of tmax, tmin, tmean (°C), rh_max, rh_min, rh (%), wind (m/s
at 2 m), radiation (MJ/m2) and sunshine (h). A day that lacks what a formula needs gets NaN.
"""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats

_USUAL_WIND = 2.0


def _columns(days: pd.DataFrame, *names: str) -> Floats:
    return days.reindex(columns=list(names)).to_numpy(float).T


def _first(*choices: Floats) -> Floats:
    return (
        choices[0]
        if len(choices) == 1
        else np.where(np.isnan(choices[0]), _first(*choices[1:]), choices[0])
    )


def _sun(days: pd.DataFrame, latitude: float) -> tuple[Floats, Floats]:
    """Radiation above the atmosphere, and the hours of daylight."""
    season, phi = (
        2 * np.pi / 365 * pd.DatetimeIndex(days.index).day_of_year.to_numpy(),
        np.radians(latitude),
    )
    declination = 0.409 * np.sin(season - 1.39)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    height = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(
        declination
    ) * np.sin(sunset)
    return 24 * 60 / np.pi * 0.082 * (1 + 0.033 * np.cos(season)) * height, 24 / np.pi * sunset


def _vapour_pressure(temperature: Floats) -> Floats:
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def _evaporated(radiation: Floats, temperature: Floats) -> Floats:
    return radiation / (2.501 - 0.002361 * temperature)


def mean_temperature(days: pd.DataFrame) -> Floats:
    high, low, mean = _columns(days, "tmax", "tmin", "tmean")
    return _first((high + low) / 2, mean)


def penman_monteith(days: pd.DataFrame, latitude: float, elevation: float) -> Floats:
    """Without humidity the dew point is tmin, and without wind it is 2 m/s."""
    high, low, wettest, driest, humidity, wind, radiation, sunshine = _columns(
        days, "tmax", "tmin", "rh_max", "rh_min", "rh", "wind", "radiation", "sunshine"
    )
    mean, (above, daylight) = mean_temperature(days), _sun(days, latitude)
    at_high, at_low = (_vapour_pressure(_first(each, mean)) for each in (high, low))
    saturated = (at_high + at_low) / 2
    actual = _first(
        (at_low * wettest + at_high * driest) / 200,
        saturated * humidity / 100,
        _vapour_pressure(low),
    )
    radiation = _first(radiation, (0.25 + 0.5 * sunshine / np.maximum(daylight, 1e-6)) * above)
    clearness = np.clip(radiation / np.maximum((0.75 + 2e-5 * elevation) * above, 1e-3), 0.3, 1)
    emitted = (
        4.903e-9 * ((_first(high, mean) + 273.16) ** 4 + (_first(low, mean) + 273.16) ** 4) / 2
    )
    net = 0.77 * radiation - emitted * (0.34 - 0.14 * np.sqrt(actual)) * (1.35 * clearness - 0.35)
    psychrometric = 0.000665 * 101.3 * (1 - 0.0065 * elevation / 293) ** 5.26
    slope, wind = (
        4098 * _vapour_pressure(mean) / (mean + 237.3) ** 2,
        np.nan_to_num(wind, nan=_USUAL_WIND),
    )
    drying = psychrometric * 900 / (mean + 273) * wind * (saturated - actual)
    return np.maximum(
        (0.408 * slope * net + drying) / (slope + psychrometric * (1 + 0.34 * wind)), 0
    )


def hargreaves(days: pd.DataFrame, latitude: float, elevation: float = 0.0) -> Floats:
    (high, low), mean = _columns(days, "tmax", "tmin"), mean_temperature(days)
    return np.maximum(
        0.0023
        * (mean + 17.8)
        * np.sqrt(np.maximum(high - low, 0))
        * _evaporated(_sun(days, latitude)[0], mean),
        0,
    )


def oudin(days: pd.DataFrame, latitude: float, elevation: float = 0.0) -> Floats:
    """From the mean temperature alone (Oudin et al. 2005)."""
    mean = mean_temperature(days)
    return _evaporated(_sun(days, latitude)[0], mean) * np.maximum(mean + 5, 0) / 100


FORMULAS = {"penman_monteith": penman_monteith, "hargreaves": hargreaves, "oudin": oudin}
