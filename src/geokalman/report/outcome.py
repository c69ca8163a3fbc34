"""What the results of every kind have in common, as a report looks them up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import xarray as xr


@dataclass(frozen=True)
class StudyOutcome:
    """A kind's ``Outcome`` adds its scores, and the look-ups that are its own."""

    model: xr.Dataset
    estimates: Mapping[str, xr.Dataset]

    best_first: ClassVar[tuple[str, ...]] = ()

    @property
    def method(self) -> str | None:
        """The one that the verdict is about; None if the model ran alone."""
        return next((name for name in self.best_first if name in self.estimates), None)

    @property
    def estimate(self) -> xr.Dataset | None:
        return self.estimates.get(str(self.method))
