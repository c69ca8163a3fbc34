"""Carry a network's datum, and its start values, from one epoch to the next."""

import numpy as np
import xarray as xr

from geokalman.arrays import Flags, Floats
from geokalman.deformation.network.adjustment import Adjustment
from geokalman.deformation.network.approximate import approximate
from geokalman.deformation.network.datum import Frame, height_parts
from geokalman.deformation.network.geometry import Earth, Sightings
from geokalman.deformation.network.layout import (
    CONTROL,
    DATUM,
    FIXED,
    HORIZONTAL,
    IN_FREE_DATUM,
    LOOSE,
    REFERENCE,
    STATION,
    WEIGHTED,
)
from geokalman.errors import SettingError, listing
from geokalman.io.account import Caution


class Holding:
    """The plan has one datum. The heights have one for each part that the observations tie.

    A part that nothing holds gets a free datum when it is new. If it was held before, it is left
    out: a datum of its own would hide that it has settled.
    """

    def __init__(
        self, inputs: xr.Dataset, datum: str | None, earth: Earth | None, notes: list[str]
    ) -> None:
        self.names, self.earth, self.notes = inputs["point"].values, earth, notes
        self.start = self.anchor = inputs["listed"].values
        self.is_station = (inputs["role"].values == STATION)[:, None]
        parts = _listed_parts(inputs)
        is_reference = np.isin(parts, [FIXED, WEIGHTED])
        if datum == "fixed" and not is_reference.any():
            cure = "Give some that role, or set it to free."
            raise SettingError("datum", "no observed point has the role reference", cure)
        self.is_free = datum == "free" or not is_reference.any()
        self.fixed = (parts == FIXED) & (not self.is_free)
        self.weighted = (parts == WEIGHTED) & (not self.is_free)
        self.offered = (parts == IN_FREE_DATUM) | (is_reference & self.is_free)
        self.datum = np.zeros_like(self.fixed)
        self.adjusted = np.zeros_like(self.fixed)

    @property
    def holders(self) -> Flags:
        return self.fixed | self.weighted | self.datum

    @property
    def placed(self) -> Flags:
        return np.asarray(~np.isnan(self.start) | self.is_station)

    @property
    def surveyed(self) -> Flags:
        return self.fixed | self.adjusted

    def frame_for(self, sightings: Sightings, epoch: str) -> Frame:
        start = self._start(sightings)
        usable = sightings.within(~np.isnan(start)) & ~np.isnan(sightings.value)
        observed, d = sightings.touched(usable, start.shape), start.shape[1]
        if d > 1 and not self.adjusted[:, 0].any():
            plan = observed & (np.arange(d) < 2)
            self.datum = self.datum | (self.offered & plan)
            if plan.any() and not (self.holders | self.offered)[:, :2].any():
                self.datum = self.datum | plan
                self._tell_free("the datum" if self._holds_nothing else "the plan's datum")
        is_plain = (sightings.kind <= HORIZONTAL).all() and self.holders[:, -1].any()
        if d != 2 and not (is_plain and self.adjusted.any()):
            start = self._hold_heights(sightings, usable, start, epoch)
        self.anchor = np.where(self.datum & np.isnan(self.anchor), start, self.anchor)
        return Frame(start, self.fixed, self.datum, self.anchor, self.earth)

    @property
    def _holds_nothing(self) -> bool:
        return not (self.fixed | self.weighted | self.offered).any()

    def _tell_free(self, which: str) -> None:
        text = f"No point has the role reference or datum, so {which} is free over all points."
        if text not in self.notes:
            self.notes.append(text)

    def _hold_heights(
        self, sightings: Sightings, usable: Flags, start: Floats, epoch: str
    ) -> Floats:
        parts = height_parts(sightings, usable, len(start))
        controlled = sightings.target[usable & (sightings.kind == CONTROL[2])]
        start, self.datum = start.copy(), self.datum.copy()
        is_only = len(parts) == 1 and not self.adjusted[:, -1].any()
        for part in parts:
            is_held = (self.fixed | self.datum)[part, -1].any() or np.isin(part, controlled).any()
            if self.adjusted[part, -1].any():
                if not is_held:
                    start[part, -1] = np.nan
            elif is_held or self.offered[part, -1].any():
                self.datum[part, -1] = self.offered[part, -1]
            elif is_only and not (self.fixed | self.weighted | self.offered)[:, -1].any():
                self.datum[part, -1] = True
                self._tell_free("the datum" if self._holds_nothing else "the heights' datum")
            elif (sightings.kind[np.isin(sightings.target, part)] > HORIZONTAL).any():
                self.datum[part, -1] = True
                text = (
                    f"In epoch '{epoch}' nothing ties the heights of {listing(self.names[part])} "
                    "to a reference or datum point, so they have a free datum of their own, and "
                    "compare only with each other."
                )
                self.notes.append(Caution(text))
        return start

    def learn(self, found: Adjustment) -> None:
        """Later epochs keep to a datum as it was first adjusted, on points that will come again."""
        seen = ~np.isnan(found.coordinates)
        if (new := self.datum & ~self.adjusted).any():
            lasting = new & seen & ~self.is_station
            enough = lasting.sum(axis=0) > 1
            self.datum = (self.datum & ~new) | np.where(enough, lasting, new & seen)
            self.anchor = np.where(new, found.coordinates, self.anchor)
        self.start = np.where(seen & ~self.fixed, found.coordinates, self.start)
        self.adjusted = self.adjusted | seen

    def _start(self, sightings: Sightings) -> Floats:
        """A free station may stand elsewhere each time, so it is placed anew if that can be."""
        known = self.start
        if (anew := self.is_station & self.adjusted & ~self.fixed).any():
            placed = approximate(sightings, np.where(anew, np.nan, known))
            known = np.where(np.isnan(placed), known, placed)
        return approximate(sightings, known)


def _listed_parts(inputs: xr.Dataset) -> np.ndarray:
    """(points, d): what the list of points makes of each coordinate."""
    if "listed_part" in inputs:
        return inputs["listed_part"].values
    roles = inputs["role"].values[:, None].repeat(inputs.attrs["dimensions"], axis=1)
    return np.select([roles == REFERENCE, roles == DATUM], [FIXED, IN_FREE_DATUM], LOOSE)
