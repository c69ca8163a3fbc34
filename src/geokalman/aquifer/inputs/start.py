"""Starting heads from the piezometers' first readings, for an aquifer that has no steady state."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from geokalman.aquifer.flow.aquifer import Aquifer, Block, Period
from geokalman.aquifer.flow.solver import Solver
from geokalman.arrays import Floats

FIRST_DAYS = 366  # a well that begins later says nothing of the start
_FEWEST_FOR_A_PLANE = 6
_VAGUE = 1e4
_LONE_SIGMA = 5.0  # metres, where one or two wells cannot show the surface's roughness


@dataclass(frozen=True)
class StartRule:
    """``balanced`` cells get a constant source that holds the start at rest: all, edge or none."""

    balanced: str
    thickness: float | None


def first_heads(rows: pd.DataFrame, last_day: float) -> pd.Series:
    """By the well's number, from the readings up to that day alone."""
    early = rows[rows["day"] <= min(FIRST_DAYS, last_day + 1e-6 * max(last_day, 1))]
    return early.sort_values("day").groupby("well")["head"].agg(_first_sound)


def _first_sound(heads: pd.Series) -> float:
    """A well's first reading, unless the next few show it to be a slip."""
    first, *later = heads.iloc[:5]
    is_slip = len(later) > 1 and abs(first - later[0]) > max(5.0, 5 * np.ptp(later))
    return later[0] if is_slip else first


def started(
    aquifer: Aquifer, rule: StartRule, places: Floats, heads: Floats
) -> tuple[Aquifer, Floats]:
    """The aquifer with its start set, and that start's sigma."""
    grid = aquifer.grid
    start, sigma = krige(places, heads, grid.centres)
    if rule.thickness:
        shift = start - rule.thickness - aquifer.bottom
        aquifer = replace(aquifer, bottom=aquifer.bottom + shift, top=aquifer.top + shift)
    start = np.where(aquifer.is_unconfined, np.maximum(start, aquifer.bottom + 1.0), start)
    still = Solver(replace(aquifer, start=start, periods=(Period(0.0, is_steady=True),)))
    inflow = still.balance(still.steps[0], start, start).inflow
    is_edge = (grid.neighbours == np.arange(grid.count)[:, None]).any(axis=1)
    cells = np.flatnonzero(
        {"all": np.ones_like(is_edge), "edge": is_edge, "none": is_edge & False}[rule.balanced]
    )
    balance = Block.of("balance", cells, -inflow[cells])
    periods = tuple(
        replace(
            period, blocks=(*(block for block in period.blocks if block.term != "balance"), balance)
        )
        for period in aquifer.periods
    )
    return replace(aquifer, start=start, periods=periods), sigma


def krige(places: Floats, values: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """A plane plus a Matérn surface, whose range and nugget are the most likely of a few."""
    centre, extent = places.mean(axis=0), max(float(np.ptp(targets, axis=0).max()), 1.0)
    places, targets, level = (places - centre) / extent, (targets - centre) / extent, values.mean()
    slope = _VAGUE * (len(values) >= _FEWEST_FOR_A_PLANE)
    degrees = len(values) - (3 if slope else 1)

    def covariance(first: Floats, second: Floats, length: float) -> Floats:
        z = np.sqrt(3) * cdist(first, second) / length
        return (1 + z) * np.exp(-z) + _VAGUE + slope * first @ second.T

    def fitted(length: float, nugget: float) -> tuple[float, float, float, tuple[Floats, bool]]:
        factor = cho_factor(covariance(places, places, length) + nugget * np.eye(len(values)))
        scale = (
            (values - level) @ cho_solve(factor, values - level) / degrees
            if degrees > 1
            else _LONE_SIGMA**2
        )
        return (
            degrees * np.log(max(scale, 1e-12)) + 2 * np.log(np.diagonal(factor[0])).sum(),
            scale,
            length,
            factor,
        )

    # A range far below the wells' spacing would leave a level surface with a spike at each.
    spacing = np.median(np.sort(cdist(places, places))[:, min(1, len(places) - 1)])
    shortest = float(np.clip(spacing, 0.03, 0.5))
    fits = [
        fitted(length, nugget)
        for length in np.geomspace(shortest, 1, 12)
        for nugget in (1e-5, 1e-4, 1e-3, 1e-2)
    ]
    _, scale, length, factor = (
        min(fits, key=lambda fit: fit[0]) if degrees > 1 else fitted(0.3, 1e-5)
    )
    crossed = covariance(targets, places, length)
    weights = cho_solve(factor, crossed.T).T
    variances = 1 + _VAGUE + slope * (targets**2).sum(axis=1) - (weights * crossed).sum(axis=1)
    return level + weights @ (values - level), np.sqrt(scale * np.maximum(variances, 0.0))
