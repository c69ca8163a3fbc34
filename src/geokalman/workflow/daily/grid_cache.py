"""What each gridded file gave at the stations, so that an unchanged file is not opened again."""

import hashlib
import json
import pickle
from contextlib import suppress
from pathlib import Path

import pandas as pd

from geokalman.cache import cache_folder
from geokalman.digest import code_digest
from geokalman.forecast.inputs.grids.file_samples import FileSamples
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.io.atomic import atomic_path
from geokalman.workflow.daily.storage import stamps


class GridCache:
    """In the user's own cache and not among the results, which others may write: it is pickled."""

    def __init__(self, settings: InputSettings, results: Path) -> None:
        self._folder = cache_folder() / "grids" / _digest(str(results.resolve()))
        keys = settings.model_dump(mode="json", include=set(InputSettings.model_fields))
        self._reading = [keys, code_digest("geokalman.forecast.prepare"), pd.__version__]
        self._stations = ""
        self._entries: dict[Path, Path] = {}

    def get(self, path: Path, positions: pd.DataFrame) -> FileSamples | None:
        self._stations = self._stations or _digest(positions.to_csv())
        # Named before the file is read, so that one that is still growing is read again.
        key = json.dumps([str(path), stamps([path]), self._stations, self._reading])
        self._entries[path] = self._folder / _digest(key)
        try:
            samples: FileSamples = pickle.loads(self._entries[path].read_bytes())
        except Exception:  # a damaged pickle can fail in any way, and the file is then read again
            return None
        return samples

    def __setitem__(self, path: Path, samples: FileSamples) -> None:
        with suppress(OSError), atomic_path(self._entries[path]) as partial:
            partial.write_bytes(pickle.dumps(samples))

    def forget_unused(self) -> None:
        with suppress(OSError):
            for path in set(self._folder.iterdir()) - set(self._entries.values()):
                path.unlink()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:24]
