"""Open a gridded file of any format, and find its terrain."""

import importlib.util
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from geokalman.errors import InputError
from geokalman.forecast.inputs.grids.fields import SURFACE, GridFile, Layer
from geokalman.forecast.inputs.grids.netcdf_files import NetcdfFile
from geokalman.io.archives import foreign_format, read_unzipped

_COMPRESSED = re.compile(rb"\x1f\x8b|BZh|\xfd7zXZ|PK\x03\x04")
_TERRAIN_NAMES = ("surface_altitude", "HGT", "HGT_M", "orog", "HSURF", "HGT_surface")
# These are the terrain only at the ground, which ECMWF also calls the first hybrid level.
_GEOPOTENTIAL_NAMES = ("surface_geopotential", "z", "gh", "h")


@contextmanager
def open_grid(path: Path) -> Iterator[GridFile]:
    """Open a file lazily. A failure to read it, then or later in the block, names the file."""
    failures: tuple[type[Exception], ...] = (OSError, ValueError, RuntimeError, EOFError)
    try:
        with ExitStack() as stack:
            stored = path
            if _COMPRESSED.match(_start_of(path)):
                stored = Path(stack.enter_context(tempfile.TemporaryDirectory()), "unpacked")
                stored.write_bytes(read_unzipped(path))
            if _is_grib(path, _start_of(stored)):
                from eccodes import GribInternalError

                from geokalman.forecast.inputs.grids.grib_files import GribFile

                failures += (GribInternalError,)
                yield GribFile(path, stored)
                return
            with warnings.catch_warnings(action="ignore"):
                dataset = xr.open_dataset(
                    stored, engine="netcdf4", decode_timedelta=False, cache=False
                )
            yield NetcdfFile(path, stack.enter_context(dataset))
    except InputError:
        raise
    except failures as error:
        problem = f"it cannot be read as NetCDF or GRIB ({str(error).splitlines()[0]})"
        raise InputError(path, None, problem, "Check that it is model output, and whole.") from None


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _is_grib(path: Path, start: bytes) -> bool:
    if start.startswith((b"CDF", b"\x89HDF")):
        return False
    if re.search(rb"GRIB.{3}[\x01\x02]", start, re.S):  # a bulletin's header may come first
        if importlib.util.find_spec("eccodes") is None:
            cure = "Install the extra, with pip install '.[grib]' in geokalman's checkout."
            raise InputError(path, None, "reading GRIB needs eccodes", cure)
        return True
    if name := foreign_format(start):
        raise InputError(path, None, f"it is {name}", "Give WRF output, CF NetCDF or GRIB.")
    return False


def terrain_of(file: GridFile) -> Layer | None:
    """The field of the model's terrain height or surface geopotential."""
    for name in (*_TERRAIN_NAMES, *_GEOPOTENTIAL_NAMES):
        found = [own for own in file.layers if name in (own.name, *own.aliases)]
        is_ground = name in _TERRAIN_NAMES or name == "surface_geopotential"
        for layer in found:
            is_alone = len(found) == 1
            if layer.level == SURFACE or (
                is_alone and (is_ground or (name == "z" and layer.level in ("", "hybrid 1")))
            ):
                return layer
    return None
