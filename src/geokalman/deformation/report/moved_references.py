"""Which failed tests of fixed, datum and weighted points are news."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.deformation.network.layout import AXES, CONTROL
from geokalman.io.netcdf_tables import table_of
from geokalman.quality.significance import Significance

_BLAMED = ["blunder", "kept_blunder"]
_REMARKS = ["or its listed coordinates are wrong", "another reference's moving would look the same"]


def moved_references(model: xr.Dataset, observations: pd.DataFrame) -> pd.DataFrame:
    """When first found; again only after it was clearly back, or has gone twice as far."""
    failed = _news(table_of(model, "point_test"))
    if len(observations) and observations["kind"].isin(CONTROL).any():
        moved = _news(_control_tests(observations)).query("~is_new")
        failed = pd.concat([failed, moved], ignore_index=True) if len(failed) else moved
    remark = np.select([failed["epoch"] == 0, failed["has_rivals"] == 1], _REMARKS, "")
    return failed.assign(remark=remark)


def without_old_control(observations: pd.DataFrame) -> pd.DataFrame:
    """A listed coordinate is the same in each epoch, so it can be a blunder only once."""
    if observations.empty:
        return observations
    is_old = _is_old_control(observations)
    is_told = is_old & observations["status"].isin(_BLAMED)
    rivals = observations[observations["status"] == "rival"]
    before: set[tuple[int, ...]] = set()
    for _, own in rivals.groupby(["epoch", "rival_group"]) if len(rivals) else []:
        control, epoch = own[own["kind"].isin(CONTROL)], own["epoch"].iloc[0]
        members = *control["target"], *control["kind"]
        if members and is_old[control.index].all() and (epoch - 1, *members) in before:
            is_told[own.index] = True
        before.add((epoch, *members))
    return observations[~is_told]


def _is_old_control(observations: pd.DataFrame) -> pd.Series:
    control = observations[observations["kind"].isin(CONTROL)]
    is_old = control.duplicated(["target", "kind", "value"])
    return is_old.reindex(observations.index, fill_value=False)


def _control_tests(observations: pd.DataFrame) -> pd.DataFrame:
    """As the table ``point_test``, by each weighted point's worst coordinate."""
    rows = observations[observations["kind"].isin(CONTROL)].dropna(subset="statistic")
    is_blamed = rows["status"].isin(_BLAMED)
    statistic = rows["statistic"].where(is_blamed, np.fmin(rows["statistic"], rows["limit"]))
    shifts = rows["residual"] / rows["redundancy"].fillna(1.0)
    tests = rows[["epoch"]].assign(
        point=rows["target"],
        statistic=statistic**2,
        limit=rows["limit"] ** 2,
        degrees_of_freedom=1,
        has_rivals=0,
        is_new=~_is_old_control(rows),
        **{axis: shifts[rows["kind"] == kind] for axis, kind in zip(AXES, CONTROL, strict=True)},
    )
    worst_first = tests.sort_values("statistic", ascending=False)
    return worst_first.groupby(["epoch", "point"], as_index=False).first()


def _news(tests: pd.DataFrame) -> pd.DataFrame:
    news, alarmed = [], dict[int, float]()
    calm = Significance(0.05).chi_square_limit(tests["degrees_of_freedom"])
    rows = tests[["point", "statistic", "limit"]].assign(calm=calm).itertuples()
    for index, point, statistic, limit, quiet in rows:
        if statistic > max(limit, 4 * alarmed.get(point, 0.0)):
            news.append(index)
            alarmed[point] = statistic
        elif statistic < min(quiet, limit):
            alarmed.pop(point, None)
    return tests.loc[news]
