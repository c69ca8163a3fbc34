"""Turn a table's water levels into heads: they may be depths, and their heading may not say."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geokalman.aquifer.inputs import nwis
from geokalman.aquifer.inputs.quantities import DEPTH, GROUND, HEAD
from geokalman.aquifer.inputs.settings import Piezometers
from geokalman.aquifer.inputs.site_tables import Sites
from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.io.account import caution, note
from geokalman.io.columns import datum_of, measured, rows_by_unit, statements, unit_of
from geokalman.io.headings import positions
from geokalman.io.quantities import Statement
from geokalman.io.tables import Table
from geokalman.io.unit_words import DATUM

_PLAUSIBLE_ZERO = 2.0  # metres: a well that is usually this near 0 may really read 0
_STILL = 0.015  # metres: a level that moves less has only been rounded
_CASING = r"(?<![a-z])(b?toc|b?mp|rok)(?![a-z])|casing|measuring|stick.?up|reference.?(point|elev)"
_GROUND = r"ground|land|surface|(?<![a-z])(mv|maaiveld|gok|gelände|[ab]\.?g\.?[ls]|bls)(?![a-z])"
_UPWARD = r"above|über|ü\.|a\.?g"
_DOWNWARD = r"below|unter|u\.|b\.?g|bls|bmp|btoc"
_DATUM_IN_NAME = re.compile(
    r"(?<![a-z])((above|below)[\s_][^()\[\]]+|(bg[ls]|bls|bmp|btoc|from[\s_]toc)(?![a-z]))", re.I
)


@dataclass(frozen=True)
class Levels:
    """A head for each value of the table; and, where that is in doubt, what else it may be."""

    heads: Floats
    other_heads: Floats | None = None
    other_reading: str = ""  # completes "they fit the model if ...", and gives the cure


def read_levels(sites: Sites, source: Piezometers, wells: Table, default: Statement) -> Levels:
    """``wells`` is the table that has the ground levels, if any has."""
    table, column = sites.table, sites.columns[0]
    names = table.texts("well")[sites.rows]
    is_depth = _are_depths(sites, source, "ground" in wells)
    quantity = DEPTH if is_depth else HEAD
    # The key `unit` may be there for the ground alone.
    also = nwis.convention(table, column) + [default] * bool(source.unit and "ground" not in wells)
    values = _without_dead_zeros(sites.values(quantity, default, also), names, sites)
    if not is_depth:
        return _stated_heads(sites, source, wells, default, values)
    if "ground" not in wells:
        cure = "Add the column ground, name yours under `columns`, or give it in `positions`."
        raise InputError(table.path, None, "depths need each well's ground level", cure)
    if (values < 0).sum() > 0.9 * np.count_nonzero(~np.isnan(values)) > 0:
        cure = "Give depths below ground as positive numbers; for artesian wells give heads."
        raise InputError(table.path, None, "its depths are negative", cure)
    _compare_units(sites, source, wells, default)
    _caution_casing(sites, wells)
    grounds = _grounds(sites, wells, default)
    is_named = "ground" in source.columns or source.values or wells is not table
    if positions(("elevation",), [wells.labels["ground"]]) and not is_named:
        return _with_elevation(wells, names, grounds, values)
    if lacking := list(dict.fromkeys(names[np.isnan(grounds)])):
        remark = f"the ground level is missing or 0 at {listing(lacking, 20)}"
        note(table.notes, wells.path, remark)
    return Levels(grounds - values)


def _datum(table: Table, column: str) -> str:
    """A heading may name one without a unit, as "level below ground" does."""
    for datum in (datum_of(table, column), _datum_of_rows(table, column)):
        if DATUM.fullmatch(datum):
            return datum
    found = _DATUM_IN_NAME.search(table.labels[column])
    return found[0].strip() if found else ""


def _datum_of_rows(table: Table, column: str) -> str:
    """In a column of units: mbgl, ft NAVD88."""
    units = [own.unit for _, said in rows_by_unit(table, column, HEAD) for own in said]
    by_sort = {bool(re.search(f"{_GROUND}|{_CASING}", own.qualifier, re.I)): own for own in units}
    if len(by_sort) > 1:
        both = " and ".join(f"'{own.qualifier or own}'" for own in by_sort.values())
        problem = f"its column of units mixes depths and heads: {both}"
        cure = "Convert one sort, or pick the other's rows with `where`."
        raise InputError(table.path, f"'{table.labels[column]}'", problem, cure)
    return next((own.qualifier for own in units if own.qualifier), "")


def _are_depths(sites: Sites, source: Piezometers, has_ground: bool) -> bool:
    table, column = sites.table, sites.columns[0]
    datum, heading = _datum(table, column), table.labels[column]
    is_local = re.search(f"{_GROUND}|{_CASING}", datum, re.I)
    is_upward, is_downward = (re.match(words, datum, re.I) for words in (_UPWARD, _DOWNWARD))
    if (is_local and is_upward) or (is_downward and re.search(r"(?i)sea|msl|nap", datum)):
        cure = "Give heads above the model's datum, or depths below ground."
        raise InputError(table.path, f"'{heading}'", f"levels '{datum}' are not read", cure)
    by_name = column == "depth" or (sites.is_wide and "depth" in (table.form.units or {}))
    named = source.values or ("depth" if by_name else None)
    by_datum = "depth" if is_local or is_downward else "head" if datum else None
    if named == "head" and by_datum == "depth":
        problem = f"'{datum}' speaks of a depth, but `values` says head"
        raise InputError(table.path, f"'{heading}'", problem, "Correct one of them.")
    if named == "depth" and by_datum == "head":
        remark = f"'{heading}' is read as a depth, although '{datum}' is a datum of heads"
        caution(table.notes, table.path, remark)
    if sites.is_wide and has_ground and not (named or by_datum):
        problem = "it has ground levels, so its values may be heads or depths"
        raise InputError(
            table.path, None, problem, "Set the table's key `values` to head or depth."
        )
    return (named or by_datum) == "depth"


def _stated_heads(
    sites: Sites, source: Piezometers, wells: Table, default: Statement, heads: Floats
) -> Levels:
    """Many people call a depth the water level."""
    table, heading = sites.table, sites.table.labels[sites.columns[0]]
    is_sure = (
        source.values
        or _datum(table, sites.columns[0])
        or re.search(r"(?i)head|elev|sl_lev", heading)
    )
    if is_sure or "ground" not in wells:
        return Levels(heads)
    others = _grounds(sites, wells, default, "ground level, to tell heads from depths") - heads
    cure = "set the table's key `values` to depth or head"
    if (np.abs(heads) < np.abs(others)).sum() > np.count_nonzero(~np.isnan(others)) / 2:
        remark = f"'{heading}' is read as a head, though it is far below the ground; {cure}"
        caution(table.notes, table.path, remark)
    reading = f"'{heading}' is a depth below '{wells.labels['ground']}'. To settle it, {cure}"
    return Levels(heads, others, reading)


def _with_elevation(wells: Table, names: np.ndarray, elevations: Floats, depths: Floats) -> Levels:
    """Beside a depth, "elevation" may be the ground's, which stays, or the water's, which moves."""

    def moves(values: Floats) -> bool:
        by_well = pd.Series(values).groupby(names)
        return bool((by_well.max() - by_well.min()).median() > _STILL)

    heading = wells.labels["ground"]
    if moves(depths) and not moves(elevations):
        return Levels(elevations - depths)
    cure = f"write `columns: {{head: {heading}}}` or `columns: {{ground: {heading}}}`"
    if moves(elevations):
        problem = "it changes with time, so it may be the water's level and not the ground's"
        raise InputError(wells.path, f"'{heading}'", problem, f"To settle it, {cure}.")
    caution(wells.notes, wells.path, f"'{heading}' is taken for the ground's level; {cure}")
    reading = f"'{heading}' is the level of the water, not of the ground. To settle it, {cure}"
    return Levels(elevations - depths, elevations, reading)


def _without_dead_zeros(values: Floats, names: np.ndarray, sites: Sites) -> Floats:
    """Archives write 0 for a well that was dry, blocked or not visited.

    A zero is judged by its well's earlier readings; before any, by the first that follows.
    """
    table, order = sites.table, np.argsort(sites.times, kind="stable")
    sizes = pd.Series(np.abs(values)).mask(values == 0).iloc[order]
    usual = sizes.groupby(names[order]).transform(lambda own: own.expanding().median().bfill())
    usual = usual.sort_index().fillna(sizes.median())
    dead = (values == 0) & ~(usual < _PLAUSIBLE_ZERO).to_numpy()
    if dead.any():
        counts = (f"{n} at {well}" for well, n in pd.Series(names[dead]).value_counts().items())
        remark = f"zeros that are no readings, left out: {listing(counts, 20)}"
        caution(table.notes, table.path, remark)
    return np.where(dead, np.nan, values)


def _grounds(
    sites: Sites, wells: Table, default: Statement, meaning: str = GROUND.meaning
) -> Floats:
    """For each value. A row without one has its well's first."""
    quantity, also = replace(GROUND, meaning=meaning), nwis.convention(wells, "ground")
    grounds = pd.Series(measured(wells, "ground", quantity, default, also))
    grounds = grounds.mask((grounds == 0) & (grounds.abs().median() > 50))
    firsts = grounds.groupby(wells.texts("well")).first()
    found = firsts.reindex(sites.table.texts("well")).to_numpy(float)
    if wells is sites.table:
        found = np.where(grounds.isna(), found, grounds)
    return found[sites.rows]


def _compare_units(sites: Sites, source: Piezometers, wells: Table, default: Statement) -> None:
    """Where only one of depth and ground states its unit, the other may well have the same."""
    table, column = sites.table, sites.columns[0]
    of_depth = statements(table, column, DEPTH, True) + nwis.convention(table, column)
    of_ground = statements(wells, "ground", GROUND, True) + nwis.convention(wells, "ground")
    if (
        source.unit
        or bool(of_depth) == bool(of_ground)
        or len(rows_by_unit(table, column, DEPTH)) > 1
    ):
        return
    if of_ground and unit_of(wells, "ground", GROUND, also=of_ground).unit != default.unit:
        cure = "Set the table's key `unit` to that of the readings."
        raise wells.error(0, "ground", "it states a unit, and the readings do not", cure)
    if of_depth and of_depth[0].unit != default.unit:
        remark = (
            f"the depths are in {of_depth[0].unit}, but '{wells.labels['ground']}' states no unit "
            f"and is read in {default.unit}; state it"
        )
        caution(wells.notes, wells.path, remark)


def _caution_casing(sites: Sites, wells: Table) -> None:
    """Depths are often taped from the top of the casing, up to a metre above the ground."""
    ground, depth = wells.labels["ground"], sites.table.labels[sites.columns[0]]
    said = f"{depth} {datum_of(sites.table, sites.columns[0])}"
    if re.search(_CASING, ground, re.I):
        if re.search(_GROUND, said, re.I):
            caution(wells.notes, wells.path, f"depths below ground are taken from '{ground}'")
    elif not re.search(_GROUND, said, re.I) and any(
        re.search(_CASING, text, re.I) for text in (said, *wells.labels.values())
    ):
        remark = (
            f"the depths are taken from '{ground}'; if they are below the casing's top, name "
            "its level as ground under `columns`"
        )
        caution(wells.notes, wells.path, remark)
