"""How deep the wells of a table are: in a layer, or with a screened interval."""

import re

import numpy as np
import pandas as pd

from geokalman.aquifer.inputs import nwis
from geokalman.aquifer.inputs.quantities import BOTTOM, GROUND
from geokalman.aquifer.inputs.settings import Positions
from geokalman.errors import InputError, listing
from geokalman.io.account import caution
from geokalman.io.columns import datum_of, measured
from geokalman.io.quantities import Quantity, Statement
from geokalman.io.tables import Table

ENDS = ("screen_top", "screen_bottom")

_DEPTH = r"depth|below|(?<![a-z])(m|ft)?(bg[ls]|bls|bmp|btoc)(?![a-z])"
_LEVEL = r"elev|level|above|asl|msl|nap|navd|ngvd"


def by_well(table: Table, column: str, quantity: Quantity, default: Statement) -> pd.Series:
    """Each well's first value; empty without the column."""
    if column not in table:
        return pd.Series(dtype=float)
    values = measured(table, column, quantity, default, nwis.convention(table, column))
    return pd.Series(values).groupby(table.texts("well")).first()


def grounds_of(table: Table, default: Statement) -> pd.Series:
    grounds = by_well(table, "ground", GROUND, default)
    return grounds.mask((grounds == 0) & (grounds.abs().median() > 50))


def well_layers(table: Table) -> pd.Series:
    """From 1; NaN where a well has none."""
    layers = table.numbers("layer")
    if (wrong := (layers < 1) | (layers % 1 > 0)).any():
        row = int(wrong.argmax())
        cure = "Count the model's layers from 1, as MODFLOW does and flopy does not."
        raise table.error(row, "layer", f"{layers[row]:g} is no layer", cure)
    table.use("layer", "layer, from 1")
    wells = pd.Series(layers).groupby(names := table.texts("well"))
    if (differs := np.abs(layers - wells.transform("first").to_numpy()) > 0).any():
        row = int(differs.argmax())
        own = listing(f"{layer:g}" for layer in wells.get_group(names[row]).dropna().unique())
        cure = (
            "Give each screen a name of its own, or give screen_top and screen_bottom; or pick "
            f"one, as with `where: {{{table.labels['layer']}: '{table.cells['layer'][row]}'}}`."
        )
        raise table.error(row, "layer", f"'{names[row]}' is in the layers {own}", cure)
    return wells.first()


def has_screens(table: Table) -> bool:
    return any(end in table for end in ENDS) or ("well_depth_va" in table and "ground" in table)


def well_screens(
    table: Table, source: Positions, with_ground: Table, default: Statement
) -> pd.DataFrame:
    """Levels in metres. One end alone is a point; a well's several screens are spanned."""
    keys = [end for end in ENDS if end in table] or ["well_depth_va"]
    are_depths = _are_depths(table, keys, source)
    ends = np.column_stack(
        [
            measured(
                table,
                key,
                BOTTOM.named(f"{'depth' if are_depths else 'level'} of the screen"),
                default,
                nwis.convention(table, key),
            )
            for key in keys
        ]
    )
    names = table.texts("well")
    if are_depths:
        if "ground" not in with_ground:
            problem = "its screens are depths, which need each well's ground level"
            cure = (
                "Add the column ground; or, if they are levels, set the table's `screens: level`."
            )
            raise InputError(table.path, None, problem, cure)
        grounds = grounds_of(with_ground, default).reindex(names).to_numpy()
        if lacking := list(dict.fromkeys(names[np.isnan(grounds) & ~np.isnan(ends).all(axis=1)])):
            remark = f"without a ground level, and so without a screen: {listing(lacking, 20)}"
            caution(table.notes, table.path, remark)
        ends = grounds[:, None] - ends
    if (wrong := ends[:, 0] < ends[:, -1]).any():
        row = int(wrong.argmax())
        problem = f"as {'depths' if are_depths else 'levels'}, the screen's top is below its bottom"
        cure = "Correct it, or set the table's key `screens` to level or depth."
        raise table.error(row, keys[0], problem, cure)
    wells = pd.DataFrame(ends).groupby(names)
    return pd.DataFrame({ENDS[0]: wells.max().max(axis=1), ENDS[1]: wells.min().min(axis=1)})


def _are_depths(table: Table, keys: list[str], source: Positions) -> bool:
    """By the key, else the headings, else by which end has the larger number."""
    if source.screens:
        return source.screens == "depth"
    said = [f"{table.labels[key]} {datum_of(table, key)}" for key in keys]
    depths = [bool(re.search(_DEPTH, text, re.I)) for text in said]
    levels = [
        not own and re.search(_LEVEL, text, re.I) for own, text in zip(depths, said, strict=True)
    ]
    if any(depths) and any(levels):
        problem = "one end of its screens is headed as a depth, and the other as a level"
        raise InputError(table.path, None, problem, "Give both in one way.")
    if any(depths) or any(levels):
        return any(depths)
    lengths = table.numbers(keys[0]) - table.numbers(keys[-1])
    if not (np.abs(lengths) > 0).any() and "ground" in table:
        remark = "its screens are read as levels; if they are depths, set `screens: depth`"
        caution(table.notes, table.path, remark)
    return bool((lengths < 0).sum() > (lengths > 0).sum())
