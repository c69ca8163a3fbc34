"""An outline's boundaries, wells and recharge, as stress periods."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geokalman.aquifer.flow.aquifer import FIXED, WELLS, Block, Period
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs.features import Feature, read_features
from geokalman.aquifer.inputs.outline import NO_TOP, Layer
from geokalman.aquifer.inputs.settings import InputSettings, SiteTable
from geokalman.aquifer.inputs.site_tables import (
    MISSING_CODES,
    Sites,
    elapsed_days,
    places_of,
    read_sites,
)
from geokalman.arrays import Floats, Integers
from geokalman.errors import InputError, counted, listing
from geokalman.io.sources import locate

YEAR = 365.25
MONTH = YEAR / 12

_PER_DAY = {"m3/day": 1.0, "m3/month": 1 / MONTH, "m3/year": 1 / YEAR, "l/s": 86.4}
_PER_DAY |= {"m/day": 1.0, "mm/day": 1e-3, "mm/month": 1e-3 / MONTH, "mm/year": 1e-3 / YEAR}
_LAST_METRE = 1 / NO_TOP  # over which a well's pumping fades out


@dataclass(frozen=True)
class Rates:
    """Rates of several series, each of which holds from its time until its next."""

    path: Path
    series: np.ndarray
    times: np.ndarray
    values: Floats
    to_block: Callable[[Floats], Block]

    def blocks(self, edges: Floats, start: np.datetime64 | None, notes: list[str]) -> list[Block]:
        """The mean rates between the edges."""
        frame = pd.DataFrame(
            {
                "series": self.series,
                "day": np.nan_to_num(elapsed_days(self.times, start, self.path)),
                "value": self.values,
            }
        )
        wide = frame.pivot_table("value", "day", "series", dropna=False).reindex(
            columns=range(self.series.max() + 1)
        )
        if gaps := int(wide.isna().to_numpy().sum()):
            notes.append(
                f"{self.path.name}: {counted(gaps, 'rate')} not given; each keeps the one "
                "before, or is 0 at first."
            )
        days, rates = wide.index.to_numpy(float), wide.ffill().fillna(0.0).to_numpy()
        if len(days) > 1 and (days[0] >= edges[-1] + YEAR or days[-1] < edges[0] - YEAR):
            problem = f"its times, days {days[0]:g} to {days[-1]:g}, are far outside the run"
            raise InputError(
                self.path,
                None,
                problem,
                "Correct them; for a spreadsheet's dates, set `date_format: excel`.",
            )
        ends_early = len(days) > 1 and days[-1] < edges[-1] - 2 * np.diff(days).max()
        if ends_early or days[0] > edges[0] + MONTH:
            notes.append(
                f"{self.path.name}: it does not cover the whole run; its first and last "
                "rates hold beyond it."
            )
        starts, ends = np.append(-np.inf, days[1:]), np.append(days[1:], np.inf)
        overlaps = np.maximum(
            np.minimum(ends, edges[1:, None]) - np.maximum(starts, edges[:-1, None]), 0
        )
        return [self.to_block(mean) for mean in overlaps @ rates / np.diff(edges)[:, None]]


def read_rates(settings: InputSettings, layer: Layer, notes: list[str]) -> list[Rates]:
    found, grid = [], layer.aquifer.grid
    if wells := settings.wells:
        sites = read_sites(wells, settings, ["x", "y"], ["well"], ["pumping"], notes)
        found.append(_pumping(sites, _values(sites, wells, wells.unit), grid, notes))
    if recharge := settings.recharge:
        sites = read_sites(recharge, settings, [], ["zone"], ["recharge"], notes)
        found.append(_recharge(sites, _values(sites, recharge, recharge.unit), layer))
    return found


def _values(sites: Sites, source: SiteTable, unit: str) -> Floats:
    label = "" if sites.is_wide else sites.table.labels[sites.columns[0]].lower().replace("³", "3")
    if "(" in label or "[" in label:
        stated = label.replace("[", "(").partition("(")[2].strip(")] ")
        stated = {"m3/d": "m3/day", "mm/d": "mm/day", "m/d": "m/day", "mm/yr": "mm/year"}.get(
            stated, stated
        )
        if stated not in _PER_DAY or stated.startswith(("m3", "l")) != unit.startswith(("m3", "l")):
            raise sites.table.error(
                0,
                sites.columns[0],
                f"'{stated}' is no unit that is read here",
                "Remove it, and set the table's key `unit`.",
            )
        unit = stated
    values = sites.values(lambda table, column: table.numbers(column, MISSING_CODES))
    if np.isnan(values).all():
        raise InputError(
            sites.table.path, None, "it holds no rate", "Fill them in, or remove the key."
        )
    return values * _PER_DAY[unit]


def _pumping(sites: Sites, values: Floats, grid: Grid, notes: list[str]) -> Rates:
    table = sites.table
    if np.nansum(values) < 0 and not (values > 0).any():
        raise InputError(
            table.path,
            None,
            "no rate is positive",
            "Write what is pumped out as positive, unlike in MODFLOW.",
        )
    places = places_of(table)
    labels = (
        table.texts("well")
        if "well" in table
        else np.array([f"{x:g}, {y:g}" for x, y in places], dtype=object)
    )
    # In a long table, a name and a place make one well; elsewhere every row is its own.
    keys = pd.DataFrame({"label": labels, "x": places[:, 0], "y": places[:, 1]})
    is_long = "time" in table and not sites.is_wide
    if (
        "well" in table
        and not (is_long or sites.is_wide)
        and (twice := keys.duplicated().to_numpy()).any()
    ):
        cure = (
            "Name the column of times under `columns`, as in {time: start}; or name the "
            "wells apart."
        )
        raise table.error(
            int(twice.argmax()), None, "this well is repeated, but no time is found", cure
        )
    own = (
        keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        if is_long
        else np.arange(len(table))
    )
    if (
        twice := pd.DataFrame({"own": own[sites.rows], "time": sites.times}).duplicated().to_numpy()
    ).any():
        raise table.error(
            int(sites.rows[twice][0]),
            None,
            "this well has two rates at one time",
            "Keep one, or name the wells apart.",
        )
    cells = np.empty(own.max() + 1, dtype=np.int64)
    cells[own] = grid.cell_of(places)
    if (outside := cells[own] < 0).all():
        raise InputError(
            table.path,
            None,
            "no well is inside the outline",
            "Give x and y in the outline's coordinates.",
        )
    if outside.any():
        share = np.nansum(np.abs(values[outside[sites.rows]])) / max(
            np.nansum(np.abs(values)), 1e-30
        )
        notes.append(
            f"{table.path.name}: outside the active grid, and left out with {share:.1%} of "
            f"the pumping: {listing(dict.fromkeys(labels[outside]), 20)}."
        )
    inside = cells >= 0
    return Rates(
        table.path,
        own[sites.rows],
        sites.times,
        values,
        lambda rates: Block.of(WELLS, cells[inside], -rates[inside], _LAST_METRE),
    )


def _recharge(sites: Sites, values: Floats, layer: Layer) -> Rates:
    table, areas = sites.table, layer.aquifer.grid.areas
    index, labels = pd.factorize(
        table.texts("zone") if "zone" in table else np.full(len(table), "", dtype=object)
    )
    for label in (label for label in labels if label and label not in layer.zones):
        cure = f"Use the zones' names: {listing(layer.zones) or 'there are none'}."
        raise table.error(
            int(np.argmax(labels[index] == label)), "zone", f"no zone is named '{label}'", cure
        )
    if (
        twice := pd.DataFrame({"zone": index[sites.rows], "time": sites.times})
        .duplicated()
        .to_numpy()
    ).any():
        raise table.error(
            int(sites.rows[twice][0]),
            None,
            "this time has two rates",
            "Keep one, or give each its zone.",
        )
    # A row without a zone holds wherever no named zone has a rate.
    series = np.full(len(areas), -1)
    for number in np.argsort(labels != "", kind="stable"):
        series[layer.zones.get(labels[number], slice(None))] = number
    cells = np.flatnonzero(series >= 0)
    return Rates(
        table.path,
        index[sites.rows],
        sites.times,
        values,
        lambda rates: Block.of("recharge", cells, rates[series[cells]] * areas[cells]),
    )


def lasting_blocks(settings: InputSettings, grid: Grid, notes: list[str]) -> list[Block]:
    """The boundaries, and a constant recharge."""
    path = settings.boundaries and locate(settings.boundaries)
    blocks = [
        _boundary(each, grid)
        for each in (read_features(path, settings.encoding, notes, polygons=False) if path else [])
    ]
    if settings.recharge_mm_per_year:
        blocks.append(
            Block.of(
                "recharge",
                np.arange(grid.count),
                settings.recharge_mm_per_year * _PER_DAY["mm/year"] * grid.areas,
            )
        )
    return blocks


def _boundary(feature: Feature, grid: Grid) -> Block:
    kind, cells = (
        str(feature.properties.get("type", "")).lower().replace(" ", "_"),
        _cells_along(feature, grid),
    )
    if kind == "inflow":
        return Block.of(WELLS, cells, feature.number("rate") / len(cells))
    if kind not in ("fixed_head", "general_head", "drain", "river"):
        raise feature.error(
            f"its type is '{kind}'", "Set it to fixed_head, general_head, drain, river or inflow."
        )
    head = np.full(len(cells), feature.number("head"))
    if feature.geometry.geom_type == "LineString":
        along = shapely.line_locate_point(
            feature.geometry, shapely.points(grid.centres[cells]), normalized=True
        )
        head += along * (feature.number("end_head", usual=head[0]) - head[0])
    if kind == "fixed_head":
        return Block.of(FIXED, cells, head, head)
    if (conductance := feature.number("conductance")) < 0:
        raise feature.error("its conductance is negative", "Give the whole feature's, in m2/day.")
    lowest = {
        "general_head": -1e30,
        "drain": head,
        "river": head - feature.number("depth", usual=1.0),
    }[kind]
    return Block.of(f"{kind}s", cells, conductance / len(cells), head, lowest, 1e30)


def _cells_along(feature: Feature, grid: Grid) -> Integers:
    """A polygon's cells; or the nearest active cell to each stretch of a line, or to a point."""
    size = float(grid.widths[0])
    if feature.geometry.area:
        cells = np.flatnonzero(shapely.intersects_xy(feature.geometry, *grid.centres.T))
    else:
        points = shapely.get_coordinates(shapely.segmentize(feature.geometry, size / 4))
        distances, nearest = KDTree(grid.centres).query(points)
        cells = np.unique(nearest[distances < 1.5 * size])
    if not len(cells):
        raise feature.error("it touches no active cell", "Check its coordinates.")
    return cells


def periods_from(edges: Floats, lasting: list[Block], changing: list[list[Block]]) -> list[Period]:
    return [
        Period(float(days), blocks=(*lasting, *(own[index] for own in changing)))
        for index, days in enumerate(np.diff(edges))
    ]
