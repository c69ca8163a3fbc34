"""`geokalman update` and `geokalman.update`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geokalman.collector import seldom_collecting
from geokalman.errors import InputError, RunError, SettingError
from geokalman.forecast.settings import ForecastStudy
from geokalman.io.atomic import PARTIAL_FILES
from geokalman.study import Study
from geokalman.study_file import load_study
from geokalman.workflow import output_folder
from geokalman.workflow.daily.summary import Update
from geokalman.workflow.daily.update import update_study
from geokalman.workflow.plan import require_inputs_outside


def update(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study,
    out: str | os.PathLike[str] = "results",
) -> Update:
    """Correct a forecast study's new forecasts, into ``out``/<name>/issued/<issue time>.csv.

    ``study`` is as for ``run``. Bad input raises InputError, and a failure to write RunError.
    """
    if isinstance(study, Study):
        study = study.model_dump(mode="json", exclude_unset=True)
    source = Path("the study" if isinstance(study, Mapping) else study)
    loaded = load_study(study)
    if not isinstance(loaded, ForecastStudy):
        problem = f"only forecast studies are updated, and this one is of the kind {loaded.kind}"
        cure = "Use `geokalman run`, which redoes what is out of date."
        raise InputError(source, "key 'kind'", problem, cure)
    folder = Path(out).expanduser()
    results = folder / loaded.name
    require_inputs_outside(source, loaded, results.resolve())
    try:
        with output_folder.exclusive_use(folder), seldom_collecting():
            if not isinstance(study, Mapping):
                output_folder.claim(folder.resolve(), {loaded.name: source})
            for part in ("issued", "state"):
                for partial in (results / part).rglob(PARTIAL_FILES):
                    partial.unlink()
            return update_study(loaded, results)
    except SettingError as error:
        raise error.in_file(source) from None
    except OSError as error:
        raise RunError(str(error)) from error
