"""The observe stage: all that the estimators get. A simulation's field and orbits stay behind."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import SettingError, counted
from geokalman.gravity.inputs.settings import ObservationSettings
from geokalman.gravity.methods.recovery.sizes import shortfall
from geokalman.gravity.orbits.tracking import Tracking, pole_of
from geokalman.harmonics.field import GravityField
from geokalman.io.netcdf import described

_REAL_HELD_OUT = 0.1


def observe(model: xr.Dataset, settings: ObservationSettings) -> xr.Dataset:
    """The content of ``observations.nc``."""
    noise, step, is_real = (
        settings.noise,
        float(model.attrs["step_s"]),
        bool(model.attrs["is_real"]),
    )
    sigmas = [
        20 * noise.gnss_m if noise.absolute_m is None else noise.absolute_m,
        noise.gnss_m,
        noise.range_rate_m_s,
    ]
    positions, rate, hours = (
        model["position"].values.copy(),
        model["range_rate"].values.copy(),
        model["elapsed_s"].values / 3600,
    )
    if not is_real:
        generator = np.random.default_rng(settings.seed)
        positions += sigmas[0] * generator.standard_normal(positions.shape[1:])
        positions[1] += sigmas[1] * generator.standard_normal(positions.shape[1:])
        errors = (
            coloured_noise(len(rate), step, generator)
            if noise.coloured
            else sigmas[2] * generator.standard_normal(len(rate))
        )
        sigmas[2] = (
            float(np.sqrt(np.mean(_density(len(rate), step) ** 2) / (2 * step)))
            if noise.coloured
            else sigmas[2]
        )
        rate += errors
    for gap in settings.gaps:
        if gap.start_h > hours[-1]:
            raise SettingError(
                "gaps",
                f"one starts at {gap.start_h:g} h, after the run's {hours[-1]:g} h",
                "Give hours since the start.",
            )
        inside = (hours >= gap.start_h) & (hours < gap.start_h + gap.hours)
        positions[:, inside & (gap.of != "ranging")], rate[inside & (gap.of != "gnss")] = (
            np.nan,
            np.nan,
        )
    share = _REAL_HELD_OUT * is_real if settings.held_out_share is None else settings.held_out_share
    observations = (
        _prior(model, settings.background)
        .to_dataset()
        .assign(
            position=model["position"].copy(data=positions),
            range_rate=model["range_rate"].copy(data=rate),
            held_out=(
                "time",
                (hours > (1 - share) * hours[-1]).astype(np.int8),
                described("1 where no recovery sees the data", "1"),
            ),
        )
        .assign_attrs(
            step_s=step,
            recovered_degree=model.attrs["recovered_degree"],
            title="What the estimators see",
            sigmas=sigmas,
            pole_arcsec=pole_of(model),
        )
    )
    _require_coverage(Tracking.of(observations))
    return observations


def _prior(model: xr.Dataset, background: bool) -> GravityField:
    field, degree = GravityField.from_dataset(model), int(model.attrs["recovered_degree"])
    if not background:
        return field.to_degree(degree).normal()
    if not model.attrs["is_real"]:
        raise SettingError(
            "background", "it would show the estimators a simulation's truth", "Remove it."
        )
    if field.degree <= degree:
        raise SettingError(
            "background",
            f"the field ends at degree {field.degree}",
            "Give a larger `field` and `field_degree`, or remove the key.",
        )
    is_known = np.arange(field.degree + 1)[:, None] > degree
    return replace(
        field, coefficients=np.where(is_known, field.coefficients, field.normal().coefficients)
    )


def _require_coverage(tracking: Tracking) -> None:
    if not tracking.used.any():
        raise SettingError(
            "gaps",
            "no 17 epochs in a row have all their data",
            "Remove gaps, or check `step_s` against the files' sampling.",
        )
    distance = np.linalg.norm(tracking.positions[0, tracking.used], axis=1).mean()
    period = 2 * np.pi * np.sqrt(distance**3 / tracking.prior.gm)
    if fault := shortfall(
        tracking.degree, tracking.used.sum() * tracking.step / 86400, tracking.step, period
    ):
        span = len(tracking.used) * tracking.step / 86400
        problem = (
            f"{fault[0]}. Of {counted(span, 'day')}, gaps, screening and the held-out share "
            f"leave {tracking.used.mean():.0%}"
        )
        raise SettingError("degree", problem, fault[1])


def _density(count: int, step: float) -> Floats:
    """Of the K-band range-rate in m/s/sqrt(Hz), by Darbeheshti et al. (2017)."""
    hertz = np.fft.rfftfreq(count, step)
    within = np.maximum(hertz, 1e-5)
    return (
        2
        * np.pi
        * within
        * 1e-6
        * np.sqrt(1 + (0.0018 / within) ** 4)
        * ((hertz >= 1e-5) & (hertz <= 0.1))
    )


def coloured_noise(count: int, step: float, generator: np.random.Generator) -> Floats:
    spectrum = np.fft.rfft(generator.standard_normal(count)) * _density(count, step)
    return np.fft.irfft(spectrum, count) / np.sqrt(2 * step)
