"""The Gaussian model of a run's residuals: a sum of terms, each separable in space and time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from geokalman.arrays import Flags, Floats, Integers

LASTING, PASSING, OFFSET, WANDER = "lasting", "passing", "offset", "wander"
SWING, TREND, SEASON = "swing", "trend", "season"

_YEAR = 365.25
_JITTER = 1e-5  # of a field's variance, so that two wells may share a place


@dataclass(frozen=True)
class Sites:
    """Wells or cells."""

    places: Floats  # (sites, 2)
    layers: Integers

    def __len__(self) -> int:
        return len(self.layers)

    def __getitem__(self, chosen: Integers | Flags | slice) -> "Sites":
        return Sites(self.places[chosen], self.layers[chosen])


@dataclass(frozen=True)
class Residuals:
    """Arrays of (cycle, well), NaN where a well is not read."""

    wells: Sites
    days: Floats
    values: Floats  # reading minus model
    swings: Floats  # the model's departure from its usual head; never NaN

    def of_wells(self, chosen: Integers | Flags) -> "Residuals":
        return Residuals(
            self.wells[chosen], self.days, self.values[:, chosen], self.swings[:, chosen]
        )

    def before(self, cycle: int) -> "Residuals":
        """Without the wells that are first read later."""
        early = Residuals(self.wells, self.days[:cycle], self.values[:cycle], self.swings[:cycle])
        return early.of_wells(np.flatnonzero(~np.isnan(early.values).all(axis=0)))


@dataclass(frozen=True)
class Term:
    """The variance ``field`` belongs to the aquifer, and ``own`` to each well alone.

    Both fade exponentially over ``days``, and enter a head times the term's loadings.
    """

    name: str
    field: float = 0.0
    own: float = 0.0
    range_m: float = np.inf
    days: float = np.inf

    def loadings(self, days: Floats | float, swings: Floats) -> list[Floats]:
        """Each has a state of its own at every well."""
        if self.name == SWING:
            return [swings]
        years = np.broadcast_to(days / _YEAR, swings.shape)
        if self.name == SEASON:
            return [np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)]
        return [years if self.name == TREND else np.ones_like(swings)]

    @property
    def state_count(self) -> int:
        return 2 if self.name == SEASON else 1


@dataclass(frozen=True)
class Errors:
    """The two shares that all fields have in common are held as odds, which tuning cannot spoil."""

    terms: tuple[Term, ...]
    noise: float  # the variance of a reading
    smooth_odds: float = 2.0  # of a Matern 3/2 against an exponential
    layer_odds: float = 4.0  # of the correlation between layers that touch
    is_noise_given: bool = False

    def field(self, term: Term, distances: Floats, layers_apart: Integers | int) -> Floats:
        """The covariance of a term's field."""
        scaled = distances / term.range_m
        shape = (1 + _share(self.smooth_odds) * scaled) * np.exp(-scaled)
        return term.field * shape * _share(self.layer_odds) ** layers_apart

    def between(self, term: Term, first: Sites, second: Sites) -> Floats:
        apart = np.abs(first.layers[:, None] - second.layers)
        return self.field(term, cdist(first.places, second.places), apart if apart.any() else 0)

    def at_wells(self, term: Term, wells: Sites) -> Floats:
        own = term.own + _JITTER * term.field
        return self.between(term, wells, wells) + own * np.eye(len(wells))

    def value(self, term: str | None, key: str) -> float:
        """A parameter of a term, or with None of all."""
        return getattr(next((own for own in self.terms if own.name == term), self), key)

    def with_value(self, term: str | None, key: str, value: float) -> "Errors":
        change: dict = {key: value}
        if term is None:
            return replace(self, **change)
        terms = (replace(own, **change) if own.name == term else own for own in self.terms)
        return replace(self, terms=tuple(terms))

    def summary(self) -> dict[str, float]:
        found = {"reading_sigma_m": self.noise**0.5}
        for term in self.terms:
            unit = {SWING: "", TREND: "_m_per_year"}.get(term.name, "_m")
            sizes = {
                f"field_sigma{unit}": term.field**0.5,
                f"well_sigma{unit}": term.own**0.5,
                "range_m": term.range_m,
                "days": term.days,
            }
            found |= {
                f"{term.name}_{key}": size for key, size in sizes.items() if 0 < size < np.inf
            }
        found |= {
            "smoothness": _share(self.smooth_odds),
            "layer_correlation": _share(self.layer_odds),
        }
        return {key: float(f"{value:.4g}") for key, value in found.items()}


def _share(odds: float) -> float:
    return odds / (1 + odds)
