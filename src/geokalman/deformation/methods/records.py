"""What the filter keeps of each epoch."""

from dataclasses import dataclass, field

import numpy as np

from geokalman.arrays import Flags, Floats


@dataclass(frozen=True)
class Event:
    """A step, or a blunder. ``row`` is the observation that is to blame, or could be; or -1."""

    point: int
    statistic: float
    limit: float
    size: Floats
    is_blunder: bool = False
    could_be_blunder: bool = True
    row: int = -1
    bias: float = np.nan
    is_drift: bool = False


@dataclass
class Epoch:
    """What the filter made of one epoch, as last replayed."""

    mean: Floats = field(default_factory=lambda: np.empty(0))
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    steps: dict[int, Event] = field(default_factory=dict)  # by place in the group
    freed: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)  # position, velocity
    blunders: list[Event] = field(default_factory=list)
    without: list[int] = field(default_factory=list)  # rows of observations
    masked: list[int] = field(default_factory=list)  # places
    pulls: tuple[Floats, Floats] | None = None  # each point's part of S^-1 d and of S^-1
    seen: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))


@dataclass(frozen=True)
class Report:
    """One epoch as it was known then. Arrays are by point."""

    predicted: Floats
    predicted_variances: Floats  # of the coming coordinates, their own noise included
    chi_square: float
    degrees_of_freedom: int
    detectable: Floats
    mean: Floats  # (2, points, d)
    blocks: Floats  # (2, points, d, d)
