"""The user's cache folder, which holds downloads, compiled kernels and digests of code."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """``$GEOKALMAN_CACHE``, or the platform's usual place."""
    return Path(os.environ.get("GEOKALMAN_CACHE") or platformdirs.user_cache_dir("geokalman"))
