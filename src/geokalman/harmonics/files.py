"""Read ICGEM .gfc and GRACE GSM files, and write .gfc."""

import re
from datetime import date
from pathlib import Path

import numpy as np
from scipy.special import gammaln

from geokalman.errors import InputError
from geokalman.harmonics.field import GravityField
from geokalman.harmonics.header import read_header
from geokalman.harmonics.rows import HIGHEST_DEGREE, read_coefficients
from geokalman.io.account import note
from geokalman.io.archives import foreign_format, read_unzipped
from geokalman.io.atomic import write_text
from geokalman.io.text import decode

_END = re.compile(r"(?im)^\s*(end_of_head|# End of YAML header).*\n|^(?=GRCOF2|GRCOEF|GRDOTA)")
_OTHER_FORMATS = {
    r"AOD1B|DATA SET +\d+:": "an AOD1B file of the atmosphere and the oceans",
    r"Doodson": "a model of the tides",
    r"AE +1/F +GM +OMEGA": "a model in GRGS's format",
    r"\Agroops ": "a GROOPS file",
    r"\A(\s*\d+[\s,]+\d+[\s,]+\S*\.\d.*\n){3}": "a list of coefficients without GM and radius",
}
_CURE = "Give a model in ICGEM's .gfc format, or a GSM file."


def read_field(
    path: Path, degree: int | None = None, epoch: date | None = None, notes: list[str] | None = None
) -> GravityField:
    """Up to ``degree``, or as far as the file goes. Terms that change need an ``epoch``.

    The coefficients may be anomalies: whether they are the whole Earth's is the caller's matter.
    """
    path, notes = Path(path), [] if notes is None else notes
    if name := foreign_format(data := read_unzipped(path)):
        raise InputError(path, None, f"this is {name}", _CURE)
    text = decode(path, data, "latin-1", []).replace("\xa0", " ")
    if not (end := _END.search(text)):
        names = [name for sign, name in _OTHER_FORMATS.items() if re.search(sign, text[:5000])]
        problem = f"this is {names[0]}" if names else "it has no end_of_head, and is no GSM file"
        raise InputError(path, None, problem, _CURE)
    head, body = text[: end.end()], text[end.end() :]
    header = read_header(path, head, notes)
    both = read_coefficients(path, body, head.count("\n") + 1, (degree, header.order), epoch, notes)
    found = both.shape[1] - 1
    if header.degree and found < min(header.degree, HIGHEST_DEGREE if degree is None else degree):
        note(notes, path, f"the header says degree {header.degree}, but the rows end at {found}")
    if not header.is_normalised:
        n, m = np.indices(both.shape[1:])
        both *= np.exp(0.5 * (gammaln(n + m + 1) - gammaln(np.maximum(n - m, 0) + 1))) / np.sqrt(
            (2 - (m == 0)) * (2 * n + 1)
        )
    return GravityField(
        both[:2], header.gm, header.radius, header.name, header.tide_system, both[2:]
    )


def write_field(path: str | Path, field: GravityField, remark: str = "") -> None:
    header = {
        "product_type": "gravity_field",
        "modelname": re.sub(r"[^\w.-]+", "_", field.name, flags=re.ASCII),
        "earth_gravity_constant": f"{field.gm:.12e}",
        "radius": f"{field.radius:.12e}",
        "max_degree": field.degree,
        "errors": "no" if field.sigmas is None else "formal",
        "norm": "fully_normalized",
        "tide_system": field.tide_system,
    }
    columns = (
        field.coefficients
        if field.sigmas is None
        else np.concatenate([field.coefficients, field.sigmas])
    )
    rows = (
        f"gfc {n:4} {m:4} " + " ".join(f"{value: .16e}" for value in columns[:, n, m])
        for n, m in zip(*np.tril_indices(field.degree + 1), strict=True)
    )
    write_text(
        Path(path),
        "\n".join(
            [
                remark,
                "begin_of_head",
                *(f"{key:24}{value}" for key, value in header.items()),
                "end_of_head",
                *rows,
                "",
            ]
        ),
    )
