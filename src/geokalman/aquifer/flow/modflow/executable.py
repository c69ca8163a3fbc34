"""Find the MODFLOW program that runs a model."""

import os
import shutil
from pathlib import Path

from geokalman.errors import SettingError

TITLES = {"mf6": "MODFLOW 6", "mf2005": "MODFLOW-2005", "mfnwt": "MODFLOW-NWT"}
# For each version, the programs that run it, the best first: their variables and their names.
_NWT = "MODFLOWNWT", ("mfnwt", "mfnwtdbl", "MODFLOW-NWT_64", "MODFLOW-NWT")
_PROGRAMS: dict[str, list[tuple[str, tuple[str, ...]]]] = {
    "mf6": [("MODFLOW6", ("mf6",))],
    "mf2005": [("MODFLOW2005", ("mf2005", "mf2005dbl")), _NWT],
    "mfnwt": [_NWT],
}


def available_executable(version: str, stated: str | None = None) -> Path | None:
    """The one that the study names; else an environment variable's; else one on the PATH."""
    if stated:
        if not (found := _program(stated)):
            cure = "Give a program on the PATH, or its path from the study; it must be executable."
            raise SettingError("executable", f"{stated} is no program that can be run", cure)
        return found
    for variable, _ in _PROGRAMS[version]:
        if value := os.environ.get(variable):
            if not (found := _program(value)):
                problem = f"the variable {variable} names {value}, which is no program"
                raise SettingError("executable", problem, "Correct the variable or unset it.")
            return found
    names = (name for _, own in _PROGRAMS[version] for name in own)
    return next(filter(None, map(_program, names)), None)


def find_executable(version: str, stated: str | None = None) -> Path:
    if not (found := available_executable(version, stated)):
        raise SettingError("executable", f"{TITLES[version]} is not found", how_to_get(version))
    return found


def how_to_get(version: str) -> str:
    variable, (name, *_) = _PROGRAMS[version][0]
    conda = "`conda install -c conda-forge modflow6` or " * (version == "mf6")
    return (
        f"Get {name} by {conda}flopy's `get-modflow :python`, and put it on the PATH or name it in "
        f"`executable` or ${variable}; or name the head file of an earlier run in `heads`."
    )


def _program(name: str) -> Path | None:
    found = shutil.which(Path(name).expanduser() if name.startswith("~") else name)
    return Path(found).absolute() if found else None
