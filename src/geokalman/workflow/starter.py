"""Start a user's study from a kind's example."""

import re
import shutil
from pathlib import Path

from geokalman.errors import InputError
from geokalman.resources import workflow_folder


def start_study(kind: str, folder: Path) -> list[Path]:
    """Write ``study.yaml`` and its sample inputs into ``folder``, overwriting nothing."""
    bundle = workflow_folder()
    example = (bundle / "config" / "studies" / f"{kind}.yaml").read_text(encoding="utf-8")
    prefix = f"../../resources/{kind}/"
    samples = sorted(set(re.findall(re.escape(prefix) + r"([\w.-]+)", example)))
    written = [folder / name for name in ("study.yaml", *samples)]
    for path in written:
        if path.exists():
            raise InputError(path, None, "it exists already", "Choose another folder, or move it.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in samples:
            shutil.copyfile(bundle / "resources" / kind / name, folder / name)
        written[0].write_text(example.replace(prefix, ""), encoding="utf-8")
    except OSError as error:
        problem = f"it cannot be written ({error.strerror})"
        raise InputError(folder, None, problem, "Choose another folder.") from None
    return written
