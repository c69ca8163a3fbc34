"""Keep BLAS to one thread where matrices are small."""

from contextlib import AbstractContextManager

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from threadpoolctl import threadpool_limits


def one_blas_thread() -> AbstractContextManager[object]:
    """NumPy and SciPy each bring a BLAS, whose idle threads spin in each other's way.

    It also makes the rounding the same on any number of cores.
    """
    return threadpool_limits(1, user_api="blas")
