"""Write a member's own copy of a MODFLOW model, in which only the scaled packages differ."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from pathlib import Path

from geokalman.aquifer.flow.modflow import perturb6, perturb2005
from geokalman.aquifer.flow.modflow.copy import WorkingCopy
from geokalman.aquifer.flow.modflow.perturb_files import ENCODING, Factors, Template
from geokalman.aquifer.flow.modflow.perturb_reading import Model
from geokalman.aquifer.inputs import modflow_files

# Packages that hold what members should vary, in forms that are not rewritten.
_BEYOND_REACH = {
    "HUF2": "conductivity and storage",
    "UZF": "infiltration",
    "MNW1": "pumping",
    "MNW2": "pumping",
    "FHB": "flows",
    "FMP": "pumping and recharge",
    "SUB": "storage",
    "SWT": "storage",
    "IBS": "storage",
    "CSUB6": "storage",
}


def read_templates(
    copy: WorkingCopy, shape: tuple[int, ...], periods: int
) -> tuple[list[Template], list[str]]:
    """And what cannot be perturbed. ``shape`` has the layers first."""
    entries = modflow_files.entries(copy.name_file)
    if copy.version == "mf6":
        is_disu = any(entry.kind == "DISU6" for entry in entries)
        readers = perturb6.readers(copy.folder, (prod(shape),) if is_disu else shape, periods)
    else:
        readers = perturb2005.readers(_older_model(copy, shape, periods))
    templates, left = [], []
    for entry in entries:
        name = entry.path.relative_to(copy.folder).as_posix()
        if entry.kind in _BEYOND_REACH:
            left.append(f"{name} (its {_BEYOND_REACH[entry.kind]})")
        elif entry.kind in readers:
            try:
                templates.append(template := readers[entry.kind](name))
            except (ValueError, LookupError, OSError) as error:
                left.append(f"{name} (it is not understood: {error})")
            else:
                left += [f"{name} ({template.left})"] * bool(template.left)
    return templates, left


def member_copy(
    copy: WorkingCopy, folder: Path, templates: Sequence[Template], factors: Factors
) -> WorkingCopy:
    shutil.copytree(copy.folder, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for template in templates:
        template.write(folder, factors)
    member = replace(copy, folder=folder)
    if resolved := {name for template in templates for name in template.parameters}:
        _forget_values(member, resolved)
    return member


def _older_model(copy: WorkingCopy, shape: tuple[int, ...], periods: int) -> Model:
    return Model(copy.folder, copy.name_file, shape[0], shape[1:], periods)


def _forget_values(copy: WorkingCopy, resolved: set[str]) -> None:
    """MODFLOW stops at a value for a parameter that no package defines any longer."""
    model = _older_model(copy, (0,), 0)
    if name := model.file_of("PVAL"):
        values = model.stated_values
        lines = [f"{own} {value!r}\n" for own, value in values.items() if own not in resolved]
        (copy.folder / name).write_text("".join([f"{len(lines)}\n", *lines]), ENCODING)
        if not lines:  # and at a file without any
            listed = copy.name_file.read_text(ENCODING)
            copy.name_file.write_text(re.sub(r"(?im)^[ \t]*PVAL\b.*\n", "", listed), ENCODING)
