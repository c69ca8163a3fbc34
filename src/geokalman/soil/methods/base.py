"""What the two ensemble filters share: members that run, fail and are corrected."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import FilterError
from geokalman.limits import require_within
from geokalman.soil.flow.column import Column
from geokalman.soil.flow.ensemble import MEMBER_TOLERANCE, Ensemble

_MOST_FAILED, _MOST_VALUES = 0.5, 2e7


def require_room(members: int, nodes: int) -> None:
    what = "values (members x nodes)"
    require_within("members", what, members * nodes, _MOST_VALUES, 500, "Use fewer of either.")


class EnsembleMethod(ABC):
    def __init__(self, model: xr.Dataset, generator: np.random.Generator, members: int) -> None:
        require_room(members, model.sizes["depth"])
        self.column, self.generator, self.count = Column.from_dataset(model), generator, members
        self.run, self.sensors = (
            Ensemble(self.column, members, MEMBER_TOLERANCE),
            model["sensor_depth"].values,
        )
        self.observed, self.to_sensors = (
            model["observed"].values,
            self.column.to_depths(self.sensors),
        )
        self.used, self.rejected = (
            np.asarray(~np.isnan(self.observed).all(axis=0)),
            np.zeros(self.observed.shape, bool),
        )
        self.extra: Floats = np.zeros((members, 0))  # what each member carries besides its water
        self.added_water, self.failures = 0.0, list[str]()

    @abstractmethod
    def begin_cycle(self, cycle: int) -> None:
        """Perturb the members for the cycle to come, which may be one past the last."""

    @abstractmethod
    def end_cycle(self, cycle: int, days: float) -> list[Floats]:
        """Assimilate. Returns the sensors' forecast and its sigma, then their analysis and its."""

    def profile(self) -> tuple[Floats, Floats]:
        """Theta at each node, and its sigma."""
        return self.run.members.theta.mean(axis=0), self.run.members.theta.std(axis=0, ddof=1)

    def learnt(self) -> dict[str, Any]:
        """Further variables of the result."""
        return {}

    def advance(self, day: float) -> None:
        """A member that fails becomes a copy of one that did not."""
        if len(failed := self.run.advance(day)):
            if len(failed) > _MOST_FAILED * self.count:
                raise FilterError(
                    int(day), f"for {len(failed)} members, {self.run.failure(failed[0])}"
                )
            self.failures += [str(self.run.failure(member)) for member in failed]
            sound = self.generator.choice(np.delete(np.arange(self.count), failed), len(failed))
            self.run.replace(failed, sound)
            self.extra[failed] = self.extra[sound]

    def correct(self, theta: Floats, soil: Floats | None = None) -> None:
        before = self.run.storage.mean()
        self.run.set_state(theta, soil)
        self.added_water += self.run.storage.mean() - before

    def white(self, columns: int) -> Floats:
        """Centred, so that noise does not move the mean."""
        draws = self.generator.standard_normal((self.count, columns))
        return draws - draws.mean(axis=0)
