"""The prepare stage: read the field, and any real tracking."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from geokalman.errors import InputError, SettingError
from geokalman.gravity.inputs.pair import read_pair
from geokalman.gravity.inputs.products import READ_IN_PRODUCTS
from geokalman.gravity.inputs.settings import InputSettings
from geokalman.gravity.orbits.frames import GPS_EPOCH
from geokalman.gravity.orbits.layout import orbit_dataset
from geokalman.harmonics.files import read_field
from geokalman.io.account import Account, Caution, Notes, note
from geokalman.io.settings import TableFormat
from geokalman.io.sources import locate, locate_all, provenance
from geokalman.resources import resource

_USUAL_DEGREE = 70
_C20 = -4.8417e-4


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
    _require_whole_earth(path, float(field.coefficients[0, 2, 0]))
    if field.degree < least:
        raise SettingError(
            "field_degree" if settings.field_degree else "degree",
            f"{path.name} ends at degree {field.degree}",
            "Lower it, or give a larger `field`.",
        )
    # Degrees 0 and 1 are taken as known: the mass is GM, and the origin its centre.
    coefficients = field.coefficients.copy()
    coefficients[:, 1], coefficients[0, 0, 0] = 0.0, 1.0
    if (coefficients != field.coefficients).any():
        note(notes, path, "degrees 0 and 1 are set to 1 and 0")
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
        ).assign_attrs(pole_arcsec=np.array(orbits.pole_arcsec or (0, 0), float))
    _note_table_keys(settings, notes)
    return dataset.assign_attrs(
        title="A gravity field, and any real tracking",
        step_s=settings.step_s,
        recovered_degree=settings.degree,
        is_real=int(bool(orbits)),
        **provenance(files, notes, settings.simulated),
    )


def _require_whole_earth(path: Path, c20: float) -> None:
    """The flattening tells the Earth's field from anomalies, and from another normalisation."""
    if abs(c20 / _C20 - 1) < 0.01:
        return
    problem = f"its C20 is {c20:.3g}, and the Earth's is {_C20:.3g}"
    if abs(c20 / (_C20 * np.sqrt(5)) - 1) < 0.01:
        cure = "Write `norm unnormalized` in its header."
        raise InputError(path, None, f"{problem}: the coefficients are not normalised", cure)
    if abs(c20 * np.sqrt(5) / _C20 - 1) < 0.01:
        cure = "Write `norm fully_normalized` in its header."
        raise InputError(path, None, f"{problem}: the coefficients are already normalised", cure)
    raise InputError(
        path,
        None,
        f"{problem}: it is probably a file of anomalies, as GAA, GAB, GAC and GAD are",
        "Give a whole field: a GSM file, or a static model.",
    )


def _note_table_keys(settings: InputSettings, notes: Notes) -> None:
    if any(account.format == Account().format for account in notes.accounts.values()):
        return
    for key in TableFormat.model_fields:
        if getattr(settings, key) is None or (settings.orbits and key in READ_IN_PRODUCTS):
            continue
        remark = f"No input is a table, so `{key}` is not used."
        notes.append(Caution(remark) if settings.orbits else remark)
