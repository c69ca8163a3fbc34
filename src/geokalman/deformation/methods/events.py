"""What the filter finds, and which of its findings are new enough for an alarm."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.network.periods import Stretch

RESTLESS_EPOCHS = 10  # more of the same within so many belongs to the same event
_ALIKE = 0.5  # the cosine between two movements
UNCONFIRMED, ONE_SURVEY_BEFORE = 1, 2  # doubts


@dataclass(frozen=True)
class Event:
    """A step, a drift or a blunder, which began at ``onset`` and was known at ``epoch``.

    ``row`` is the observation that is to blame, or could be; or -1.
    """

    epoch: int
    onset: int
    point: int
    statistic: float
    limit: float
    size: Floats
    is_blunder: bool = False
    is_drift: bool = False
    doubt: int = 0
    row: int = -1
    bias: float = np.nan
    rate: float = np.nan
    rate_sigma: float = np.nan
    withdraws: bool = False
    repeats: bool = False
    sigmas: Floats | float = 1.0  # by which the axes are compared

    def continues(self, earlier: "Event") -> bool:
        """Is this the earlier movement going on, ebbing away, or seen again?"""
        own, other = (np.nan_to_num(each.size / self.sigmas) for each in (self, earlier))
        cosine = own @ other / (np.linalg.norm(own) * np.linalg.norm(other) or 1.0)
        if self.epoch == self.onset > earlier.epoch:
            # A structure that gives way ever faster must not go quiet.
            is_faster = own @ own > 4 * other @ other
            is_soon = self.epoch - earlier.epoch <= RESTLESS_EPOCHS
            return bool(cosine > _ALIKE and is_soon and not is_faster)
        spans = (self.epoch - self.onset, earlier.epoch - earlier.onset) if cosine > 0 else (0,)
        is_soon = self.onset - earlier.epoch <= max(RESTLESS_EPOCHS, *spans)
        return bool(is_soon and (abs(cosine) > _ALIKE or self.onset <= earlier.epoch))


class Logbook:
    """The events as they were issued. Each tuning filters the record anew, but takes none back."""

    def __init__(self) -> None:
        self._by_point: dict[int, list[Event]] = {}
        self._blamed: set[int] = set()

    def latest_steps(self, point: int) -> list[int]:
        """The epoch of its last event, if that was a sudden step."""
        return [own.epoch for own in self._standing(point)[-1:] if own.epoch == own.onset]

    def enter(self, events: list[Event], stretch: Stretch, earlier: int) -> None:
        """``earlier`` is where the stretch before began."""
        returned = {(own.point, own.onset) for own in events if own.withdraws}
        for event in sorted(events, key=lambda own: (own.epoch, not own.is_blunder)):
            if event.epoch >= stretch.start:
                self._enter(event)
                continue
            # What only the better tuning sees is told now, if it is clear or recent.
            is_recent = stretch.start - event.epoch <= event.epoch - event.onset
            is_clear = is_recent or event.statistic > 2 * event.limit
            is_known = (event.point, event.onset) in returned or any(
                own.onset <= event.epoch + RESTLESS_EPOCHS
                and event.onset <= own.epoch + RESTLESS_EPOCHS
                for own in self._by_point.get(event.point, [])
            )
            if event.epoch >= earlier and is_clear and not (is_known or event.is_blunder):
                self._enter(replace(event, epoch=stretch.start, doubt=0))

    def _standing(self, point: int) -> list[Event]:
        events = self._by_point.get(point, [])
        withdrawn = {own.onset for own in events if own.is_blunder and own.onset < own.epoch}
        return [own for own in events if not (own.is_blunder or own.epoch in withdrawn)]

    def _enter(self, event: Event) -> None:
        standing = self._standing(event.point)
        if event.is_blunder:
            withdraws = event.withdraws and any(
                own.epoch == event.onset and not own.repeats for own in standing
            )
            # One wrong backsight sends every point on an excursion, but it is one blunder.
            event = replace(event, withdraws=withdraws, repeats=event.row in self._blamed)
            self._blamed |= {event.row} - {-1}
        elif standing and event.continues(standing[-1]):
            event = replace(event, repeats=True)
        self._by_point.setdefault(event.point, []).append(event)

    def table(self, axes: tuple[str, ...]) -> pd.DataFrame:
        events = [each for own in self._by_point.values() for each in own]
        events.sort(key=lambda own: (own.epoch, own.point))
        types = {own.name: float if own.type is float else int for own in fields(Event)}
        del types["size"], types["sigmas"]
        table = pd.DataFrame(
            {name: np.array([getattr(own, name) for own in events], types[name]) for name in types}
        )
        sizes = np.reshape([own.size for own in events], (-1, len(axes)))
        return table.assign(**dict(zip(axes, sizes.T, strict=True)))
