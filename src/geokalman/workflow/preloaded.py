"""What the server of ``warm_start`` loads before it forks any job."""

import gc
from contextlib import suppress
from importlib import import_module

_LIBRARIES = [
    *("snakemake.script", "pydantic.main", "xarray", "netCDF4", "numba"),
    *("scipy.linalg", "scipy.optimize", "scipy.special"),
    *("matplotlib.figure", "matplotlib.backends.backend_svg"),
]

gc.disable()
# A library that cannot be loaded fails again in the job, which reports it.
with suppress(Exception):
    for name in _LIBRARIES:
        import_module(name)
    # Each otherwise sets itself up at its first use.
    import_module("xarray.backends").list_engines()
    import_module("numba").njit(lambda: None)()
# A job's collector then leaves these objects, and the memory that they share, alone.
gc.freeze()
gc.enable()
