"""What makes each member differ from the model: smooth random factors, lasting or passing.

A member has only one of the two. Whole runs with both would tie a member's later recharge to its
fit so far, by chance, and more members would then make the forecast worse.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from geokalman.aquifer.flow.mesh import Mesh
from geokalman.arrays import Floats, Integers

CONTROL = 0  # the member whose factors are all 1

_QUANTITIES = ("conductivity", "vertical", "storage", "recharge", "pumping")
_STRESSES = ("recharge", "pumping")
_ONE_PASSING_IN = 5  # few are needed, since each period of theirs is a sample
_WAVES, _PASSING_WAVES = 48, 12
_UNIFORM, _PASSING_UNIFORM = 0.2, 0.7  # the share of the variance that is the same everywhere
_RANGE_SPREAD = 0.5  # of its logarithm among the members, since nobody knows the range
_RANGES_ACROSS = 5


@dataclass(frozen=True)
class Prior:
    """Sigmas of the factors' natural logarithms."""

    conductivity_sigma: float
    storage_sigma: float
    recharge_sigma: float
    pumping_sigma: float
    passing_sigma: float
    range_m: float | None
    seed: int


def range_of(mesh: Mesh, stated: float | None) -> float:
    """By default a share of the model's length, whichever way it lies."""
    length = np.sqrt(12 * np.linalg.eigvalsh(np.cov(mesh.centres.T, bias=True))[-1])
    return stated or float(length / _RANGES_ACROSS) or 1.0


def is_passing(number: int) -> bool:
    """Spread among the numbers, so that a larger ensemble holds the smaller ones."""
    return number % _ONE_PASSING_IN == 3


class Draw:
    """One member's factors. They depend on the seed and its number, and on no other member."""

    def __init__(self, mesh: Mesh, prior: Prior, number: int, may_pass: bool) -> None:
        self._prior, self._number = prior, number
        self.is_passing = may_pass and is_passing(number)
        self._layers = mesh.active.size // mesh.x.size
        scatter = np.exp(_RANGE_SPREAD * self._generator().standard_normal())
        places = np.column_stack([mesh.x.ravel(), mesh.y.ravel()]) - mesh.centres.mean(axis=0)
        self._places = np.nan_to_num(places) / (scatter * range_of(mesh, prior.range_m))
        self._lasting, self._passing_waves = cache(self._lasting_logs), cache(self._waves_of)

    def on(self, quantity: str, period: int, cells: Integers) -> Floats:
        return np.exp(self.logs(quantity, period, cells))

    def logs(self, quantity: str, period: int, cells: Integers) -> Floats:
        """Cells are counted in MODFLOW's order, the inactive ones too."""
        if self._number == CONTROL or quantity not in (
            _STRESSES if self.is_passing else _QUANTITIES
        ):
            return np.zeros(len(cells))
        if not self.is_passing:
            logs = self._lasting(quantity)
            return logs[cells % len(logs)]
        generator = self._generator(quantity, 1 + period)
        uniform, heights = generator.standard_normal(), generator.normal(size=2 * _PASSING_WAVES)
        field = self._passing_waves(quantity)[cells % len(self._places)] @ heights
        return self._prior.passing_sigma * _mixed(uniform, field, _PASSING_UNIFORM)

    def _generator(self, quantity: str | None = None, part: int = 0) -> np.random.Generator:
        stream = 1 + _QUANTITIES.index(quantity) if quantity else 0
        return np.random.default_rng([self._prior.seed, self._number, stream, part])

    def _lasting_logs(self, quantity: str) -> Floats:
        """On the plan for a stress. For a property, layers share half of their variance."""
        generator = self._generator(quantity)
        logs = self._field(generator)
        if quantity not in _STRESSES and self._layers > 1:
            logs = np.concatenate(
                [_mixed(logs, self._field(generator), 0.5) for _ in range(self._layers)]
            )
        if quantity == "vertical":
            return self._lasting("conductivity") + self._prior.conductivity_sigma * logs
        return getattr(self._prior, f"{quantity}_sigma") * logs

    def _field(self, generator: np.random.Generator) -> Floats:
        """A sum of random waves, which needs no grid."""
        field = np.zeros(len(self._places))
        for wave in _wave_numbers(generator, _WAVES):
            field += np.cos(self._places @ wave + generator.uniform(0, 2 * np.pi))
        return _mixed(generator.standard_normal(), field * np.sqrt(2 / _WAVES), _UNIFORM)

    def _waves_of(self, quantity: str) -> Floats:
        phases = self._places @ _wave_numbers(self._generator(quantity), _PASSING_WAVES).T
        return np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(_PASSING_WAVES)


def _wave_numbers(generator: np.random.Generator, count: int) -> Floats:
    """The spectrum of a Matérn 3/2 field is Student's t with three degrees of freedom."""
    return generator.standard_normal((count, 2)) / np.sqrt(generator.chisquare(3, (count, 1)) / 3)


def _mixed(shared: Floats | float, own: Floats, share: float) -> Floats:
    return np.sqrt(share) * shared + np.sqrt(1 - share) * own
