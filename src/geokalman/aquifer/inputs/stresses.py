"""An outline's boundaries, wells and recharge, as stress periods."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geokalman.aquifer.flow.aquifer import FIXED, WELLS, Block, Period
from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs import quantities
from geokalman.aquifer.inputs.features import Feature, caution_unread, read_features
from geokalman.aquifer.inputs.outline import NO_TOP, Layer
from geokalman.aquifer.inputs.positions import places_of, refuse_degrees
from geokalman.aquifer.inputs.settings import InputSettings, Recharge, Wells
from geokalman.aquifer.inputs.site_tables import Sites, caution_unused, read_rows, sites_of
from geokalman.aquifer.inputs.site_times import elapsed_days
from geokalman.arrays import Floats, Integers
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import caution, note
from geokalman.io.names import note_lookalikes
from geokalman.io.quantities import DEFAULT, Quantity, stated
from geokalman.io.sources import locate
from geokalman.io.tables import Table

YEAR = 365.25
MONTH = YEAR / 12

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
            remark = (
                f"{counted(gaps, 'rate')} not given; each keeps the one before, or is 0 at first"
            )
            note(notes, self.path, remark)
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
            remark = "it does not cover the whole run; its first and last rates hold beyond it"
            caution(notes, self.path, remark)
        starts, ends = np.append(-np.inf, days[1:]), np.append(days[1:], np.inf)
        overlaps = np.maximum(
            np.minimum(ends, edges[1:, None]) - np.maximum(starts, edges[:-1, None]), 0
        )
        return [self.to_block(mean) for mean in overlaps @ rates / np.diff(edges)[:, None]]


def read_rates(settings: InputSettings, layer: Layer, notes: list[str]) -> list[Rates]:
    found, grid = [], layer.aquifer.grid
    if wells := settings.wells:
        table = read_rows(wells, settings, ["x", "y"], ["well", "time", "pumping"], notes)
        sites = sites_of(table, ["pumping"])
        found.append(_pumping(sites, _values(sites, wells, quantities.PUMPING), grid, notes))
        caution_unused(table)
    if recharge := settings.recharge:
        sites = sites_of(table := _recharge_rows(recharge, settings, notes), ["recharge"])
        found.append(_recharge(sites, _values(sites, recharge, quantities.RECHARGE), layer))
        caution_unused(table)
    return found


def _recharge_rows(source: Recharge, settings: InputSettings, notes: list[str]) -> Table:
    """Some column must be required, to find the header below a title; a wide table has none."""
    optional, errors = ["zone", "time", "recharge"], []
    for required in (["recharge"], ["zone"], []):
        try:
            return read_rows(source, settings, required, optional, notes)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _values(sites: Sites, source: Wells | Recharge, quantity: Quantity) -> Floats:
    is_stated = source.unit != type(source).model_fields["unit"].default
    given = stated(source.unit, "the key `unit`" if is_stated else DEFAULT)
    values = sites.values(quantity, given, [given] * is_stated)
    if np.isnan(values).all():
        cure = "Fill them in, or remove the key."
        raise InputError(sites.table.path, None, "it holds no rate", cure)
    if not sites.is_wide and "time" not in sites.table:
        for column, label in sites.table.labels.items():
            if column.startswith("#") and re.search(r"(?i)date|year|month|period|start", label):
                remark = (
                    f"the rates are constant, since '{label}' is not named as time in `columns`"
                )
                caution(sites.table.notes, sites.table.path, remark)
    return values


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
    refuse_degrees(table, grid)
    if "well" in table:
        note_lookalikes(notes, table.path, table.texts("well"), "wells")
    labels = (
        table.texts("well")
        if "well" in table
        else np.array([f"{x:.0f}, {y:.0f}" for x, y in places], dtype=object)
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
        remark = f"outside the active grid, and left out with {share:.1%} of the pumping"
        caution(notes, table.path, f"{remark}: {listing(dict.fromkeys(labels[outside]), 20)}")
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
    blocks = []
    if settings.boundaries:
        features = read_features(locate(settings.boundaries), settings, notes, polygons=False)
        blocks = [_boundary(feature, grid) for feature in features]
        caution_unread(features)
    if settings.recharge_mm_per_year:
        blocks.append(
            Block.of(
                "recharge",
                np.arange(grid.count),
                settings.recharge_mm_per_year * (1e-3 / YEAR) * grid.areas,
            )
        )
    return blocks


def _boundary(feature: Feature, grid: Grid) -> Block:
    kind = re.sub(r"[\s-]+", "_", feature.text("kind of boundary", "type").lower())
    cells = _cells_along(feature, grid)
    if kind == "inflow":
        return Block.of(WELLS, cells, feature.number(quantities.INFLOW, "rate") / len(cells))
    if kind not in ("fixed_head", "general_head", "drain", "river"):
        raise feature.error(
            f"its type is '{kind}'", "Set it to fixed_head, general_head, drain, river or inflow."
        )
    head = np.full(len(cells), feature.number(quantities.HEAD, "head"))
    end = feature.number(quantities.HEAD.named("head at the line's end"), "end_head", usual=head[0])
    if feature.geometry.geom_type == "LineString":
        along = shapely.line_locate_point(
            feature.geometry, shapely.points(grid.centres[cells]), normalized=True
        )
        head += along * (end - head[0])
    elif end != head[0]:
        raise feature.error("it has an end_head, but is not one line", "Join or split its parts.")
    if kind == "fixed_head":
        return Block.of(FIXED, cells, head, head)
    conductance = feature.number(quantities.CONDUCTANCE, "conductance", "conductanc")
    if kind == "river":
        lowest = head - feature.number(quantities.RIVER_DEPTH, "depth", usual=1.0)
    else:
        lowest = head if kind == "drain" else np.full(len(cells), -1e30)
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
