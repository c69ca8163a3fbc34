"""What the server of ``warm_start`` loads before it forks any job."""

import gc
from importlib import import_module

_LIBRARIES = [
    *("snakemake.script", "pydantic.main", "xarray", "netCDF4", "numba"),
    *("scipy.linalg", "scipy.optimize", "scipy.special"),
    *("matplotlib.figure", "matplotlib.backends.backend_svg"),
]

gc.disable()
for name in _LIBRARIES:
    import_module(name)
# Each otherwise does this at its first use.
import_module("numba.core.registry").cpu_target.target_context.refresh()
import_module("xarray.backends").list_engines()
# A job's collector then leaves these objects, and the memory that they share, alone.
gc.freeze()
gc.enable()
