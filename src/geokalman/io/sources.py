"""Find a study's input files, and download those that it names by URL."""

import glob
import hashlib
import json
import logging
import os
from collections import Counter
from datetime import timedelta
from pathlib import Path

from geokalman.cache import cache_folder
from geokalman.errors import InputError, SettingError, suggestion
from geokalman.io.account import as_attributes, caution, caution_unused_units, shared_by_readers
from geokalman.io.settings import Source
from geokalman.io.zones import offset_text
from geokalman.progress import Progress

logger = logging.getLogger(__name__)

_TIMEOUT_S = 30


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def provenance(files: list[Path], notes: list[str], simulated: bool) -> dict[str, str]:
    """The attributes of ``inputs.nc`` that every later file inherits."""
    counts, study = Counter(path.name for path in set(files)), shared_by_readers(notes)
    names = {
        path: path.name if counts[path.name] == 1 else f"{path.parent.name}/{path.name}"
        for path in files
    }
    if unknown := [key for key, is_found in study.unit_keys.items() if not is_found]:
        headings = [
            own.heading for each in study.accounts.values() for own in each.entries.values()
        ]
        cure = f"{suggestion(unknown[0], headings)}Write the heading as the table has it."
        raise SettingError("units", f"no table has a column '{unknown[0]}'", cure)
    for path in study.unzoned if study.clock is not None else []:
        clock = offset_text(study.clock or timedelta())
        remark = f"its times state no offset, and are taken as {clock} like the other inputs'"
        caution(notes, path, f"{remark}; set its `timezone`")
    caution_unused_units(notes)
    return {
        "data_origin": "simulated" if simulated else "measured",
        "input_checksums": json.dumps({names[path]: sha256_of(path) for path in files}),
        **as_attributes(notes, names),
    }


def local_files(source: Source) -> list[Path]:
    """The files that a path or a pattern such as ``wrfout_*`` names; none for a URL."""
    if source.path is None:
        return []
    if source.path.is_file():
        return [source.path]
    # Only * and ? are wild: square brackets are common in folder names.
    matches = glob.glob(str(source.path).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    return sorted(path for path in map(Path, matches) if path.is_file())


def locate_all(source: Source) -> list[Path]:
    """The files of a source on this machine."""
    if source.url is not None:
        return [_fetch(source.url, str(source.sha256).lower(), source.file_name)]
    if files := local_files(source):
        return files
    raise InputError(str(source.path), None, "there is no such file", "Correct the path.")


def locate(source: Source) -> Path:
    """The one file of a source."""
    first, *others = locate_all(source)
    if others:
        problem = f"{len(others) + 1} files match"
        raise InputError(str(source.path), None, problem, "Name one file, or join them into one.")
    return first


def _fetch(url: str, sha256: str, name: str) -> Path:
    """Look below $GEOKALMAN_DATA, then in the cache, and only then download."""
    namesakes = _below_data_folder(name)
    cached = cache_folder() / "downloads" / sha256[:16] / name
    for path in [*namesakes, cached]:
        if path.is_file() and sha256_of(path) == sha256:
            return path
    by_hand = f"put {name} in a folder and name that folder in the variable GEOKALMAN_DATA."
    if namesakes:
        by_hand += f" {namesakes[0]} is not used, because its sha256 differs from the study's."

    import pooch  # slow to import, and seldom needed

    logger.info("downloading %s", url)
    pooch.get_logger().setLevel(logging.ERROR)
    downloader = pooch.HTTPDownloader(progressbar=_DownloadProgress(name), timeout=_TIMEOUT_S)
    try:
        pooch.retrieve(url, f"sha256:{sha256}", name, cached.parent, downloader=downloader)
    except OSError as error:  # every error of the requests library is one
        problem = f"the download failed ({_reason(error)})"
        raise InputError(url, None, problem, f"Try again, or {by_hand}") from None
    except ValueError:
        problem = f"the downloaded file does not have the sha256 {sha256}, and was discarded"
        cure = f"It was cut short or has changed. Try again, correct `sha256`, or {by_hand}"
        raise InputError(url, None, problem, cure) from None
    return cached


def _below_data_folder(name: str) -> list[Path]:
    folder = os.environ.get("GEOKALMAN_DATA")
    if not folder:
        return []
    if not Path(folder).is_dir():
        cure = "Correct the variable or unset it."
        raise InputError(folder, None, "GEOKALMAN_DATA names this, which is no folder", cure)
    return sorted(Path(folder).resolve().rglob(glob.escape(name)))


def _reason(error: OSError) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the transfer was cut short"
    if isinstance(error, requests.Timeout):
        return f"no answer in {_TIMEOUT_S} s"
    if isinstance(error, requests.ConnectionError):
        return "no connection to the server"
    return str(error)


class _DownloadProgress:
    """What pooch expects of a progress bar."""

    def __init__(self, name: str) -> None:
        self.total = 0
        self._received = 0
        self._progress = Progress(f"downloading {name}")

    def update(self, size: int) -> None:
        self._received += size
        whole = f" of {self.total / 1e6:.1f}" if self.total else ""
        self._progress.update(f"{self._received / 1e6:.1f}{whole} MB")

    def reset(self) -> None:
        self._received = 0

    def close(self) -> None:
        self.reset()
