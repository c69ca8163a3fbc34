"""Import a HYDRUS-1D project. Whatever would change the water flow is used or refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.account import account_of
from geokalman.soil.flow import hydraulics
from geokalman.soil.flow.column import NO_LIMIT, Column
from geokalman.soil.inputs.hydrus_selector import Selector, read_selector
from geokalman.soil.inputs.hydrus_text import HydrusFile, project_place

_RECORD = [
    "end",
    "rain",
    "evaporation",
    "transpiration",
    "driest",
    "bottom_flux",
    "bottom_head",
    "top_head",
]


def read_hydrus(path: Path, notes: list[str]) -> tuple[Column, Floats]:
    """The column, and the days of its start and its print times."""
    project = project_place(path)
    # First, so that a project of another kind is refused by what its SELECTOR.IN says.
    selector = read_selector(project, _solute_count(project), notes)
    profile = HydrusFile(project, "PROFILE.DAT", notes, selector.units)
    depths, soil, heads, density, optimal, solutes = _profile(profile, selector)
    up_at_top, up_at_bottom, by_roots = selector.constant_rates
    constant = dict(
        zip(
            _RECORD,
            [
                selector.print_days[-1],
                max(-up_at_top, 0),
                max(up_at_top, 0),
                abs(by_roots),
                NO_LIMIT,
                up_at_bottom,
                heads[-1],
                heads[0],
            ],
            strict=True,
        )
    )
    constant |= {"is_head": selector.top_code > 0, "highest_head": NO_LIMIT, "root_depth": np.nan}
    records = pd.DataFrame([constant])
    if selector.top_varies or selector.bottom_varies or selector.roots_in_weather:
        records = _weather(project, selector, solutes, notes)
        records = records.assign(
            **{name: value for name, value in constant.items() if name not in records}
        )
    _name_other_inputs(project, notes)
    forcing = records.assign(
        lowest_head=records["top_head"].where(records["is_head"], -records["driest"].abs()),
        highest_head=records["top_head"].where(records["is_head"], records["highest_head"]),
        bottom_value=records["bottom_head"]
        if selector.options.bottom == "head"
        else -records["bottom_flux"],
        transpiration=records["transpiration"] * selector.has_uptake,
    )
    forcing.loc[forcing["is_head"], ["rain", "evaporation"]] = 0.0
    column = Column(
        depths, soil, heads, density, optimal, forcing, selector.feddes, selector.options
    )
    return replace(column, forcing=_with_growth(forcing, selector)), selector.print_days


def _name_other_inputs(project: Path, notes: list[str]) -> None:
    for path in sorted(project.iterdir()) if project.is_dir() else []:
        if path.suffix.lower() == ".in":
            account = account_of(notes, path)
            if not account.entries:
                account.format = "HYDRUS-1D"
                account.leave("the whole file")


def _counts(file: HydrusFile) -> tuple[float, int]:
    """Of nodes and of solutes, which follow the editor's fixed points."""
    for _ in range(file.count(file.row(1)[0], 0)):
        file.words()
    nodes, _, solutes = file.row(3)
    return nodes, file.count(solutes, 0)


def _solute_count(project: Path) -> int:
    """0 if the file is unreadable, which is said when its nodes are read."""
    try:
        return _counts(HydrusFile(project, "PROFILE.DAT", []))[1]
    except InputError:
        return 0


def _profile(
    file: HydrusFile, selector: Selector
) -> tuple[Floats, Floats, Floats, Floats, Floats, int]:
    count, solutes = _counts(file)
    others = file.last_line.partition("Dxz")[2]
    file.columns(
        f"x {'theta' if selector.starts_from_theta else 'h'} Mat Lay Beta Axz Bxz Dxz {others}"
    )
    count, rows = file.count(count, 3), list[list[float]]()
    while not rows or rows[-1][0] < count:
        node, height, _, material, _, density, *scaling = row = file.row(9)
        if not (rows[-1][0] < node <= count and height < rows[-1][1] if rows else node == 1):
            raise file.error("the nodes are not in order from the top down")
        if material % 1 or not 1 <= material <= len(selector.materials):
            raise file.error(f"SELECTOR.IN has no material {material:g}")
        if scaling != [1, 1, 1] or density < 0:
            raise file.refuse("a scaling factor" if density >= 0 else "a negative root density")
        low, high = selector.materials[int(material) - 1, :2]
        if selector.starts_from_theta and not low < row[2] <= high + 1e-4:
            raise file.error(
                f"the water content {row[2]:g} is not between {low:g} and {high:g}", "Correct it."
            )
        rows.append(row)
    given, nodes = np.array(rows).T, np.arange(1, count + 1)
    # HYDRUS interpolates the nodes that a file leaves out.
    heights, start, density = (np.interp(nodes, given[0], given[index]) for index in (1, 2, 5))
    materials = given[3].astype(int)[np.searchsorted(given[0], nodes, side="right") - 1] - 1
    soil, density[-1] = np.ascontiguousarray(selector.materials[materials].T), 0.0
    heads = (
        hydraulics.head_at(hydraulics.completed(soil), start)
        if selector.starts_from_theta
        else start * selector.length
    )
    return (
        (heights[0] - heights) * selector.length,
        soil,
        heads,
        density,
        selector.optimal_heads[materials],
        solutes,
    )


def _weather(project: Path, selector: Selector, solutes: int, notes: list[str]) -> pd.DataFrame:
    """Only the columns that vary in this project."""
    file, length, rate = (
        HydrusFile(project, "ATMOSPH.IN", notes, selector.units),
        selector.length,
        selector.length / selector.time,
    )
    file.below("MaxAL").options("MaxAL")
    daily, sinusoidal, by_leaves, cycles, intercepts = (
        file.below("DailyVar").options("lDailyVar lSinusVar lLAI", "lBCCycles lInterc")
        if file.version > 3
        else [0.0] * 5
    )
    for what, is_on in {
        "a daily cycle of evaporation": daily,
        "a sinusoidal cycle of rain": sinusoidal,
        "repeating the records": cycles,
    }.items():
        if is_on:
            raise file.refuse(what, "Turn it off, and write the variation into the records.")
    extinction = file.below("Extinc").options("Extinction")[0] if by_leaves else 0.0
    leaf_store = (
        file.below("Interc").options("aInterc")[0] / 10 if by_leaves and intercepts else 0.0
    )
    pond = file.below("hCritS").options("hCritS")[0] * length
    extra = (
        (3 + 2 * solutes if selector.has_solutes else 3 * selector.has_heat) + 1
        if selector.roots_in_weather
        else 0
    )
    _enter_records(file.below("tAtm"), selector, bool(by_leaves))
    rows: list[list[float]] = []
    while not rows or rows[-1][0] * selector.time < selector.print_days[-1] - 1e-9:
        if file.is_at("end"):
            raise file.error(
                f"the records end before tMax, day {selector.print_days[-1]:g}",
                "Add records, or lower tMax.",
            )
        rows.append(file.row(len(_RECORD) + extra))
        if (
            selector.is_atmospheric
            and selector.top_varies
            and selector.top_code < 0
            and rows[-1][4] == 0
        ):
            raise file.error(
                "hCritA is 0, which would keep the surface saturated",
                "Give the driest head, such as 1e5 cm.",
            )
        if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
            raise file.error("the time does not advance", "Correct tAtm.")
    values = np.array(rows)
    records = pd.DataFrame(
        values[:, :8] * [selector.time, rate, rate, rate, length, rate, length, length],
        columns=_RECORD,
    )
    records[_RECORD[1:4]] = records[_RECORD[1:4]].abs()
    records["root_depth"] = values[:, -1] * length if extra else np.nan
    if by_leaves:
        _split_by_leaves(records, values[:, 3], extinction, leaf_store, selector.options.start_day)
        notes += [
            f"{file.path.name}: leaves hold {10 * leaf_store:g} mm per unit of LAI, by "
            "Braden's formula."
        ] * bool(leaf_store)
    if selector.top_code == 0:
        upward = values[:, 1] * rate
        records = records.assign(
            rain=np.maximum(-upward, 0),
            evaporation=np.maximum(upward, 0),
            is_head=values[:, 2] >= 1,
            driest=NO_LIMIT,
        )
    elif selector.is_atmospheric:
        records["highest_head"] = pond if selector.options.holds_pond else 0.0
    else:
        records["driest"] = NO_LIMIT
    unused = [] if selector.top_varies else [*_RECORD[1:5], "top_head", "is_head", "highest_head"]
    return records.drop(
        columns=unused + ([] if selector.bottom_varies else _RECORD[5:7]), errors="ignore"
    )


def _enter_records(file: HydrusFile, selector: Selector, by_leaves: bool) -> None:
    has_flux = selector.top_varies and selector.top_code <= 0
    are_used = {
        "tAtm": True,
        "Prec": has_flux,
        "rSoil": has_flux,
        "LAI" if by_leaves else "rRoot": selector.top_varies and (selector.has_uptake or by_leaves),
        "hCritA": has_flux and selector.is_atmospheric and selector.top_code < 0,
        "rB": selector.bottom_varies and selector.options.bottom == "flux",
        "hB": selector.bottom_varies and selector.options.bottom == "head",
        "ht": selector.top_varies and selector.top_code >= 0,
    }
    if selector.roots_in_weather:
        are_used["RootDepth"] = True
    for name in (name for name, is_used in are_used.items() if is_used):
        file.enter(name)
    for name in [*are_used, *file.last_line.split()[len(_RECORD) :]]:
        file.account.leave(name, key=name)


def _split_by_leaves(
    records: pd.DataFrame, leaf_area: Floats, extinction: float, leaf_store: float, start: float
) -> None:
    """The evaporation column then holds all of the potential rate. Wet leaves do not transpire."""
    cover = -np.expm1(-max(extinction, 0.1) * np.maximum(leaf_area, 0))
    rain, transpiration, held = (
        records["rain"].to_numpy(copy=True),
        records["evaporation"].to_numpy() * cover,
        0.0,
    )
    records["evaporation"] -= transpiration
    for row, days in enumerate(np.diff(records["end"], prepend=start) if leaf_store else []):
        if days > 0 and (room := leaf_store * leaf_area[row]) > 0:
            fallen = cover[row] * rain[row] * days
            caught = max(min(room * fallen / (room + fallen), room - held), 0.0)
            dried = min(held + caught, transpiration[row] * days)
            rain[row], transpiration[row], held = (
                rain[row] - caught / days,
                transpiration[row] - dried / days,
                held + caught - dried,
            )
    records["rain"], records["transpiration"] = rain, transpiration


def _with_growth(forcing: pd.DataFrame, selector: Selector) -> pd.DataFrame:
    """Roots grow in steps of a day, or of a hundredth of a short run."""
    if selector.growth is None:
        return forcing
    start, end = selector.print_days[[0, -1]]
    ends = np.unique(
        np.append(np.arange(start, end, min(1.0, (end - start) / 100)), forcing["end"]).round(9)
    )
    ends = ends[ends > start]
    depths = selector.growth(ends - np.diff(ends, prepend=start) / 2)
    finer = forcing.iloc[np.searchsorted(forcing["end"], ends - 1e-8)]
    return finer.assign(
        end=ends,
        root_depth=np.maximum(depths, 0),
        transpiration=finer["transpiration"] * (depths >= 0),
    ).reset_index(drop=True)
