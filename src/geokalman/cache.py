"""The user's cache folder, which holds downloads, compiled kernels and digests of code."""

import getpass
import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """``$GEOKALMAN_CACHE``, else the platform's usual place, else a temporary folder."""
    if stated := os.environ.get("GEOKALMAN_CACHE"):
        return Path(stated)
    usual = platformdirs.user_cache_path("geokalman")
    return usual if _can_write(usual) else _temporary_folder()


def spare_a_read_only_home() -> None:
    """Send Snakemake's and Matplotlib's files to our cache, for this process and its jobs."""
    if not _can_write(platformdirs.user_cache_path("snakemake")):
        folder = cache_folder().absolute()
        os.environ["XDG_CACHE_HOME"] = str(folder if _can_write(folder) else _temporary_folder())
        os.environ.setdefault("GEOKALMAN_CACHE", str(folder))
        os.environ.setdefault("MPLCONFIGDIR", str(Path(os.environ["XDG_CACHE_HOME"], "matplotlib")))


def _can_write(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


@cache
def _temporary_folder() -> Path:
    """Kept from run to run if it is ours alone, since compiled code is loaded from it."""
    try:
        folder = Path(tempfile.gettempdir(), f"geokalman-{getpass.getuser()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    except (OSError, KeyError, AttributeError):
        pass
    return Path(tempfile.mkdtemp(prefix="geokalman-"))
