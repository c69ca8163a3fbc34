"""What a kept state depends on, other than the data. The Snakefile imports this, so it is light."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from geokalman.digest import code_digest
from geokalman.forecast.bias.settings import ModelSettings
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.settings import BLENDED, ForecastStudy
from geokalman.study import Study
from geokalman.workflow.places import replaced, stand_ins

COMBINED = ("blend", "adaptive")  # the methods that are made from the estimates of BLENDED


def filters_of(method: str | None) -> list[str]:
    """The methods that keep a state for the issued one."""
    own = [method] if method and method != "blend" else []
    return [*BLENDED * (method in COMBINED), *own]


def signature(study: ForecastStudy) -> dict[str, str]:
    filters = filters_of(study.issued_method)
    settings = study.section(InputSettings) | study.section(ModelSettings)
    settings |= {f"method {name}": study.method_options(name) for name in filters}
    methods = (f"geokalman.forecast.methods.{name}" for name in filters)
    code = code_digest("geokalman.workflow.daily.update", *methods)
    return {"settings": settings_digest(study, settings), "code": code}


def settings_digest(study: Study, settings: Mapping[str, Any]) -> str:
    """Without the folders of its files, so that a project may be moved."""
    hidden = {path: stand_in for stand_in, path in stand_ins(study.model_dump())}
    return hashlib.sha256(json.dumps(replaced(settings, hidden)).encode()).hexdigest()[:16]
