"""Which methods run, and which one leads. Both are fixed before any score is seen."""

from collections.abc import Collection

import xarray as xr

from geokalman.aquifer.flow.layout import engine_of

MOST_CELLS_FOR_EKF = 3000
_MOST_EXPLICIT_STEPS = 1e5


def default_methods(inputs: xr.Dataset) -> list[str]:
    if not inputs.sizes["well"]:
        return []
    if engine_of(inputs) == "modflow":
        return ["residual"]
    if inputs["bottom"].count() > MOST_CELLS_FOR_EKF:
        return ["enkf"]
    return ["kf", "published", "ekf"] if _suits_the_paper(inputs) else ["ekf"]


def _suits_the_paper(inputs: xr.Dataset) -> bool:
    """Its explicit scheme is for a wet, unconfined layer, in which stable steps are not tiny."""
    own = (
        inputs[["start", "bottom", "top", "conductivity_x", "specific_yield", "has_yield"]]
        .to_dataframe()
        .dropna()
    )
    wetted = own["start"] - own["bottom"]
    if not ((own["has_yield"] > 0) & (wetted > 1) & (own["start"] <= own["top"])).all():
        return False
    width = min(inputs["width"].values.min(), inputs["height"].values.min())
    steps_a_day = 4 * (own["conductivity_x"] * wetted / own["specific_yield"]).max() / width**2
    return bool(steps_a_day * inputs["period_days"].sum() < _MOST_EXPLICIT_STEPS)


def leading_method(methods: Collection[str], cells: int) -> str | None:
    best = ["ekf", "enkf"] if cells <= MOST_CELLS_FOR_EKF else ["enkf", "ekf"]
    return next(
        (name for name in (*best, "residual", "ensemble", "published", "kf") if name in methods),
        None,
    )
