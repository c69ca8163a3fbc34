"""Turn readings and a list of points into a network's ``inputs.nc``."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Integers
from geokalman.deformation.inputs.naming import all_points, without_reused_names
from geokalman.deformation.inputs.observations import (
    correlation_table,
    is_from_gama,
    observations_of,
)
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.unit_check import check_angle_units
from geokalman.deformation.network import layout
from geokalman.deformation.network.layout import (
    AXES,
    CONTROL,
    DATUM,
    HORIZONTAL,
    OBJECT,
    REFERENCE,
    SIGMAS,
    SLOPE,
    STATION,
    ZENITH,
)
from geokalman.errors import SettingError, counted, listing
from geokalman.io.account import Caution
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import with_table
from geokalman.limits import require_within

_ENDS = ("station", "target", "backsight")
_PARTS = {
    "long_name": "part in the datum, as listed",
    "flag_values": np.arange(4, dtype=np.int8),
    "flag_meanings": "loose fixed free_datum weighted",
}
_SPENT = ["unit", "member", "correlations", "gama_tolerance", "length", "setups"]
_MOST_POSITIONS = 20_000_000


def skeleton(points: pd.DataFrame, dates: pd.Series, dimensions: int) -> xr.Dataset:
    cure = "Give the rows of one round the same `epoch`, or split the study."
    require_within(
        "epochs",
        "positions (points x epochs)",
        len(points) * len(dates),
        _MOST_POSITIONS,
        3000,
        cure,
    )
    coordinates = {
        "epoch": ("epoch", dates.index.to_numpy(str), {"long_name": "epoch"}),
        "time": ("epoch", dates.to_numpy("datetime64[ns]"), {"standard_name": "time"}),
        "point": ("point", points.index.to_numpy(str), {"long_name": "point"}),
        "role": ("point", points["role"].to_numpy(str), {"long_name": "role of the point"}),
    }
    return xr.Dataset(coords=coordinates, attrs={"dimensions": dimensions})


def network_inputs(
    readings: pd.DataFrame,
    listed: pd.DataFrame,
    dates: pd.Series,
    settings: InputSettings,
    notes: list[str],
) -> xr.Dataset:
    """Besides a field book's columns, ``readings`` may have backsight, length and setups (of a
    levelling line), and member and correlations (see ``correlation_table``).
    """
    readings = _without_copies(readings, dates.index, notes)
    points = all_points(readings, listed, notes)
    d = _dimensions(readings, points, settings.dimensions, notes)
    if len(usable := _within_dimensions(readings, d, notes)) < len(readings):
        readings = usable
        points = points[points.index.isin(pd.unique(readings.filter(_ENDS).to_numpy().ravel()))]
    axes = layout.network_axes(d)
    known, parts = points[list(AXES[axes])].to_numpy(float), _listed_parts(points)[:, axes]
    observations = without_reused_names(observations_of(readings, settings, d), listed, notes)
    readings, observations = (_numbered(table, points) for table in (readings, observations))
    check_angle_units(readings, observations, known, settings)
    _caution_idle_references(points, parts, notes)
    dataset = skeleton(points.assign(role=_shown_roles(points, d)), dates, d).assign(
        listed=(("point", "axis"), known, described("coordinates as listed", "m")),
        listed_part=(("point", "axis"), parts, _PARTS),
    )
    if d == 1 and points["east"].notna().any():
        plan = points[["east", "north"]].to_numpy(float)
        dataset["listed_plan"] = (("point", "plan_axis"), plan, described("east and north", "m"))
    if settings.curvature:
        dataset.attrs["refraction"] = settings.refraction
    observations = _with_control(observations, points, parts).sort_values("epoch", kind="stable")
    if "gama_tolerance" in observations:
        meaning = described("misclosure up to which Gama keeps an observation; else 0", "m")
        tolerances = observations["gama_tolerance"].fillna(0.0).to_numpy()
        dataset["gama_tolerance"] = ("observation", tolerances, meaning)
    if len(correlations := correlation_table(observations)):
        dataset = with_table(dataset, "correlation", correlations)
    return with_table(
        dataset,
        "observation",
        observations.drop(columns=_SPENT, errors="ignore"),
        dict.fromkeys(["instrument_height", "target_height"], "m"),
    )


def _without_copies(readings: pd.DataFrame, epochs: pd.Index, notes: list[str]) -> pd.DataFrame:
    """One run may repeat another to the last digit, but a whole survey does so only as a copy."""
    ties = readings[(readings["kind"] > HORIZONTAL) & ~is_from_gama(readings)]
    ties = ties.filter(["epoch", *_ENDS, "kind", "value"])
    is_twice = ties.duplicated(keep=False).groupby(ties["epoch"]).transform("all")
    is_several = (~ties.duplicated()).groupby(ties["epoch"]).transform("sum") > 2
    if (copies := ties[ties.duplicated() & is_twice & is_several]).empty:
        return readings
    labels = listing(epochs[copies["epoch"].unique()], 5)
    text = "Every line, angle or vector is there twice with the same value, and counts once"
    notes.append(Caution(f"{text}, in epoch {labels}."))
    return readings.drop(copies.index).reset_index(drop=True)


def _numbered(table: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """-1 is no backsight."""
    numbers = {"backsight": np.full(len(table), -1)}
    for end in table.columns.intersection(list(_ENDS)):
        codes, names = pd.factorize(table[end])
        numbers[end] = np.append(points.index.get_indexer(pd.Index(names)), -1)[codes]
    return table.assign(**numbers)


def _listed_parts(points: pd.DataFrame) -> Integers:
    """(point, 3): what the list makes of each coordinate."""
    roles = points[["role", "role", "role_height"]].to_numpy()
    holds = (roles == REFERENCE) & points[list(AXES)].notna().to_numpy()
    has_sigma = points.reindex(columns=SIGMAS).to_numpy(float) > 0
    cases = [holds & has_sigma, holds, roles == DATUM]
    codes = [layout.WEIGHTED, layout.FIXED, layout.IN_FREE_DATUM]
    return np.select(cases, codes, layout.LOOSE).astype(np.int8)


def _shown_roles(points: pd.DataFrame, dimensions: int) -> pd.Series:
    """One role for each point: the freer of its plan's and its height's."""
    plan, height = points["role"], points["role_height"]
    plan, height = plan.mask(plan == "", height), height.mask(height == "", plan)
    if "is_station" in points:  # Gama's, which may be in the first epoch's datum all the same
        is_station = points["is_station"].eq(True)
        plan, height = plan.mask(is_station, STATION), height.mask(is_station, STATION)
    if dimensions < 3:
        return height if dimensions == 1 else plan
    is_object = (plan == OBJECT) | (height == OBJECT)
    return plan.where(plan == height, np.where(is_object, OBJECT, DATUM))


def _caution_idle_references(points: pd.DataFrame, parts: Integers, notes: list[str]) -> None:
    is_reference = _shown_roles(points, parts.shape[1]) == REFERENCE
    if len(idle := points.index[is_reference & (parts == layout.LOOSE).all(axis=1)]):
        lacking = "a height" if parts.shape[1] == 1 else "east and north"
        notes.append(Caution(f"Reference points without {lacking} hold nothing: {listing(idle)}."))


def _with_control(
    observations: pd.DataFrame, points: pd.DataFrame, parts: Integers
) -> pd.DataFrame:
    """A weighted coordinate is an observation in each epoch that measures it."""
    d, added = parts.shape[1], []
    for column in np.flatnonzero((parts == layout.WEIGHTED).any(axis=0)):
        axis = range(3)[layout.network_axes(d)][column]
        own = observations[layout.axes_needed(observations["kind"], d)[:, column]]
        seen = own.melt("epoch", list(_ENDS), value_name="point")[["epoch", "point"]]
        seen = seen[seen["point"].isin(np.flatnonzero(parts[:, column] == layout.WEIGHTED))]
        epochs, numbers = seen.drop_duplicates().sort_values(["epoch", "point"]).to_numpy().T
        listing_of = points.iloc[numbers]
        rows = {"epoch": epochs, "station": numbers, "target": numbers, "backsight": -1}
        rows |= {"setup": -1 - epochs, "kind": CONTROL[axis], "pointings": 1}
        rows |= {"instrument_height": 0.0, "target_height": 0.0}
        columns = {"value": AXES[axis], "sigma": SIGMAS[axis], "file": "file", "line": "line"}
        rows |= {name: listing_of[source].to_numpy() for name, source in columns.items()}
        added.append(pd.DataFrame(rows).astype({"line": int}))
    return pd.concat([observations, *added], ignore_index=True) if added else observations


def _within_dimensions(readings: pd.DataFrame, dimensions: int, notes: list[str]) -> pd.DataFrame:
    if dimensions == 3:
        return readings
    in_plan = layout.axes_needed(readings["kind"], 3)[:, 0]
    if (kept := in_plan if dimensions == 2 else ~in_plan).all():
        return readings
    if not kept.any():
        raise SettingError("dimensions", f"no observation is of {dimensions}D", "Leave it out.")
    kinds = listing(layout.KINDS[kind] for kind in np.unique(readings["kind"][~kept]))
    count = counted(int((~kept).sum()), "reading")
    notes.append(f"`dimensions: {dimensions}` leaves out {count}: {kinds}.")
    return readings[kept]


def _dimensions(
    readings: pd.DataFrame, points: pd.DataFrame, stated: int | None, notes: list[str]
) -> int:
    needs = layout.axes_needed(readings["kind"], 3)
    if not needs[:, 0].any():
        return stated or 1
    # Levelling and Gama's files say for themselves which points have a height.
    if (needs[:, 2] & ((readings["kind"] > HORIZONTAL) | is_from_gama(readings))).any():
        return stated or 3
    placed = points.dropna(subset="east")
    holds_height = placed["role_height"] == REFERENCE
    flat = placed.index[holds_height & placed["height"].isna()]
    has_zeniths = bool((readings["kind"] == ZENITH).any())
    some_have_heights = has_zeniths and placed.loc[holds_height, "height"].notna().any()
    if len(flat) and (stated == 3 or (stated is None and some_have_heights)):
        cure = (
            "Give their heights, or 'plan' in a column `fixed`; or set it to 2, which watches no "
            "settlement."
        )
        raise SettingError(
            "dimensions", f"the reference points {listing(flat)} have no height", cure
        )
    if stated:
        return stated
    if has_zeniths and (len(flat) or (len(placed) and points["height"].isna().all())):
        notes.append(
            Caution(
                "Points are listed without heights, so the network is adjusted in 2D and heights "
                "are not watched; list their heights, or set `dimensions: 2`."
            )
        )
        return 2
    has_slopes = placed["height"].notna().any() and (readings["kind"] == SLOPE).any()
    return 3 if has_zeniths or has_slopes else 2
