"""The prepare stage: read the field, and any real tracking."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geokalman.errors import SettingError
from geokalman.gravity.field.files import read_field
from geokalman.gravity.inputs.pair import read_pair
from geokalman.gravity.inputs.settings import InputSettings
from geokalman.gravity.layout import orbit_dataset
from geokalman.gravity.orbits.frames import GPS_EPOCH
from geokalman.io.account import Notes
from geokalman.io.sources import locate, locate_all, provenance
from geokalman.resources import resource

_USUAL_DEGREE = 70


def read_inputs(settings: InputSettings) -> xr.Dataset:
    """The content of ``inputs.nc``."""
    notes = Notes()
    path = locate(settings.field) if settings.field else resource("gravity", "EGM96.gfc")
    least = settings.field_degree or settings.degree
    field = read_field(
        path,
        settings.field_degree or max(least, _USUAL_DEGREE * bool(settings.orbits)),
        settings.field_epoch,
        notes,
    )
    if field.degree < least:
        raise SettingError(
            "field_degree" if settings.field_degree else "degree",
            f"{path.name} ends at degree {field.degree}",
            "Lower it, or give a larger `field`.",
        )
    # Degrees 0 and 1 are taken as known: the mass is GM, and the origin its centre.
    coefficients = field.coefficients.copy()
    coefficients[:, 1], coefficients[0, 0, 0] = 0.0, 1.0
    notes += [f"{path.name}: degrees 0 and 1 are set to 1 and 0."] * bool(
        (coefficients != field.coefficients).any()
    )
    field, files = replace(field, coefficients=coefficients, sigmas=None), [path]
    dataset = field.to_dataset()
    if orbits := settings.orbits:
        files += [
            file
            for source in (*orbits.first, *orbits.second, *settings.ranging)
            for file in locate_all(source)
        ]
        pair = read_pair(settings, orbits, field.normal(), notes)
        start = str(GPS_EPOCH + np.timedelta64(round(pair.start), "s"))
        dataset = dataset.assign(
            orbit_dataset(pair.states, pair.range_rate, settings.step_s, start)
        )
    return dataset.assign_attrs(
        title="A gravity field, and any real tracking",
        step_s=settings.step_s,
        recovered_degree=settings.degree,
        is_real=int(bool(orbits)),
        **provenance(files, notes, settings.simulated),
    )
