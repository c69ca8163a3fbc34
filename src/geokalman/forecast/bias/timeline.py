"""One variable's steps, and running quantities over them that are causal and can be resumed.

A running quantity has a row for its state before the first step, and then one after each step.
Whatever a later pass needs is kept in the carry as it was at the checkpoint: states, tunings, and
what had been issued by then for later times.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geokalman.arrays import Flags, Floats, Integers, Times
from geokalman.forecast.bias.carry import CHECKPOINT, STATIONS, Carry
from geokalman.forecast.bias.history import origins_of

Plain = TypeVar("Plain")

# A longer gap, such as the winter between summer seasons, counts as this many days: a model's
# bias wanders, but does not walk away.
_LONGEST_GAP_DAYS = 10.0
_MOST_HOURS_APART = 4
_MAIN_HOURS = np.array([0.0, 6.0, 12.0, 18.0])
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Timeline:
    """Arrays that are kept have the stations along their last axis, unless they are ``shared``."""

    times: Times
    delay_days: float
    training_steps: int
    stations: pd.Index
    checkpoint: np.datetime64 | None = None
    carry: Carry | None = None
    variable: str = ""
    scope: str = ""

    @classmethod
    def of(cls, model: xr.Dataset, name: str, carry: Carry | None) -> "Timeline":
        one, checkpoint = model.sel(variable=name), model.attrs.get("checkpoint")
        stations = model.indexes["station"]
        if carry is not None:
            carry.kept |= {
                CHECKPOINT: np.array(checkpoint or ""),
                STATIONS: np.array(stations, str),
            }
        # Not by its name, which changes when a second lead appears.
        variable = (
            f"{one['base_name'].item() if 'base_name' in one else name}@{one.lead_hours.item():g}"
        )
        split = float(one["delay_days"]), int(one["training_steps"])
        own = np.datetime64(checkpoint, "ns") if checkpoint else None
        return cls(
            model["time"].values, *split, stations, own, carry if checkpoint else None, variable
        )

    def within(self, scope: str) -> "Timeline":
        return replace(self, scope=f"{self.scope}/{scope}")

    def part(self, stations: Integers, steps: slice) -> "Timeline":
        """For tuning: it neither recalls nor keeps."""
        trained = max(self.training_steps - steps.indices(len(self.times))[0], 0)
        return Timeline(self.times[steps], self.delay_days, trained, self.stations[stations])

    @cached_property
    def origins(self) -> Integers:
        return origins_of(self.times, self.delay_days)

    @cached_property
    def last_kept(self) -> int:
        """The step after which states are kept; -1 is before the first."""
        if self.checkpoint is None:
            return -1
        return int(np.searchsorted(self.times, self.checkpoint, side="right")) - 1

    @cached_property
    def clock(self) -> tuple[float, Floats]:
        """The days that the filters had run before the first step, and each step's gap."""
        stored = self.carry.stored if self.carry else {}
        before = stored.get("last_time", self.times[0])
        gaps = np.minimum(np.diff(self.times, prepend=before) / _DAY, _LONGEST_GAP_DAYS)
        elapsed = float(stored.get("elapsed_days", 0.0))
        if self.carry:
            self.carry.kept["last_time"] = np.append(before, self.times)[self.last_kept + 1]
            self.carry.kept["elapsed_days"] = np.array(elapsed + gaps[: self.last_kept + 1].sum())
        return elapsed, gaps

    @cached_property
    def hours(self) -> Floats:
        return np.asarray(24 * ((self.times - self.times.astype("datetime64[D]")) / _DAY))

    def training_hours(self, present: Flags) -> Floats:
        """The times of day of the training steps that are ``present``; without any, as of a new
        lead, the main synoptic hours.
        """
        trained = self.hours[: self.training_steps][present[: self.training_steps]]
        found = self.once("hours", lambda: np.unique(trained.round()).tolist())
        return np.array(found or _MAIN_HOURS)

    def is_new_hour(self, present: Flags) -> Flags:
        """The ``present`` steps that are far from every time of day of the training."""
        apart = _hours_apart(self.hours, self.training_hours(present)).min(axis=1)
        return np.asarray(present & (apart > 3))

    def slots(self, present: Flags) -> Integers:
        """Each step's time of day, if ``present`` steps have only a few; else 0. A run that is
        added after training takes a slot that is still free.
        """
        if len(known := self.training_hours(present)) > _MOST_HOURS_APART:
            return np.zeros(len(self.times), np.int64)
        others = known[0] + _MAIN_HOURS
        others = others[_hours_apart(others, known).min(axis=1) > 3]
        apart = _hours_apart(self.hours, np.append(known, others)[:_MOST_HOURS_APART])
        trained = apart[:, : len(known)].argmin(axis=1)
        return np.where(self.is_new_hour(present), apart.argmin(axis=1), trained)

    def stored(self, name: str) -> NDArray[Any] | None:
        return self.carry.stored.get(self._key(name)) if self.carry else None

    def keep(self, name: str, values: NDArray[Any]) -> None:
        if self.carry:
            self.carry.kept[self._key(name)] = np.array(values)

    def _key(self, name: str) -> str:
        return f"{self.variable}{self.scope}/{name}"

    def once(self, name: str, compute: Callable[[], Plain]) -> Plain:
        """What depends on the training steps alone, as plain data."""
        text = json.dumps(compute()) if (stored := self.stored(name)) is None else str(stored)
        self.keep(name, np.array(text))
        found: Plain = json.loads(text)
        return found

    def recall(self, name: str, fresh: NDArray[Any], shared: bool = False) -> NDArray[Any]:
        """A state before the first step: the stored one, or ``fresh`` for what has none."""
        if (stored := self.stored(name)) is None or not self.carry:
            return fresh
        if shared:
            return stored
        found, places = (
            fresh.copy(),
            self.stations.get_indexer(pd.Index(self.carry.stored[STATIONS])),
        )
        found[..., places[places >= 0]] = stored[..., places >= 0]
        return found

    def fading(
        self, name: str, values: Floats, kept: float, prior: float = 0.0, shared: bool = False
    ) -> tuple[Floats, Floats]:
        """The running sum and count of each column's values, each of which shrinks the older ones
        to ``kept``. ``prior`` values of 1 come first.
        """
        running = np.empty((len(values) + 1, 2, values.shape[1]))
        running[0] = self.recall(name, np.full(running.shape[1:], prior, float), shared)
        present = ~np.isnan(values)
        running[1:, 0], running[1:, 1] = np.where(present, values, 0.0), present
        for step, factors in enumerate(np.where(present, kept, 1.0)):
            running[step + 1] += factors * running[step]
        self.keep(name, running[self.last_kept + 1])
        return running[:, 0], running[:, 1]

    def fading_mean(self, name: str, values: Floats, kept: float) -> Floats:
        """NaN before any value. With nothing kept, it is the latest one."""
        totals, counts = self.fading(name, values, kept)
        return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)

    def at_issue(self, name: str, running: Floats, shared: bool = False) -> Floats:
        """For each step, a running quantity as it was when that step was issued."""
        return self.issued(name, running[self.origins + 1], shared)

    def issued(self, name: str, values: Floats, shared: bool = False) -> Floats:
        """Put back into ``values`` the steps that were issued before the stored checkpoint."""
        if not self.carry or self.checkpoint is None:
            return values
        if (times := self.stored(f"{name}, times")) is not None:
            rows = pd.Index(self.times).get_indexer(pd.Index(times))
            earlier = self.recall(f"{name}, issued", values[rows], shared)
            values[rows[rows >= 0]] = earlier[rows >= 0]
        latest = self.checkpoint + np.timedelta64(round(self.delay_days * 86400), "s")
        pending = (self.times > self.checkpoint) & (self.times <= latest)
        self.keep(f"{name}, times", self.times[pending])
        self.keep(f"{name}, issued", values[pending])
        return values

    def by_slot(
        self,
        name: str,
        values: Floats,
        slots: Integers,
        running: Callable[[str, Floats], Floats],
        is_observed: bool = True,
    ) -> Floats:
        """A running quantity that each time of day has for itself: as known at issue, or if it is
        of forecasts alone, after the step itself.
        """
        found = np.empty_like(values)
        rows = self.origins + 1 if is_observed else np.arange(1, len(values) + 1)
        for slot in range(_MOST_HOURS_APART):
            if (own := slots == slot).any() or self.stored(f"{name} {slot}") is not None:
                whole = running(f"{name} {slot}", np.where(own[:, None], values, np.nan))
                found[own] = whole[rows[own]]
        return self.issued(name, found) if is_observed else found


def _hours_apart(hours: Floats, others: Floats) -> Floats:
    return np.abs((hours[:, None] - others + 12) % 24 - 12)
