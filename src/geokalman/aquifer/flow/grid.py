"""A rectangular grid with uneven cells, placed and turned as MODFLOW does it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geokalman.arrays import Flags, Floats, Integers

MOST_CELLS, BYTES_PER_CELL = 4_000_000, 2000
WEST, NORTH, EAST, SOUTH = range(4)


@dataclass(frozen=True)
class Grid:
    """Row 0 is in the north. The active cells are numbered row by row."""

    widths: Floats  # of the columns
    heights: Floats  # of the rows
    active: Flags  # (rows, columns)
    origin: tuple[float, float] = (0.0, 0.0)  # the lower left corner
    rotation: float = 0.0  # degrees anticlockwise about it

    @cached_property
    def count(self) -> int:
        return int(self.active.sum())

    @cached_property
    def numbers(self) -> Integers:
        """(rows, columns); -1 where inactive."""
        return np.where(self.active, self.active.cumsum().reshape(self.active.shape) - 1, -1)

    @cached_property
    def sizes(self) -> Floats:
        """Each cell's width and height."""
        rows, columns = np.nonzero(self.active)
        return np.column_stack([self.widths[columns], self.heights[rows]])

    @cached_property
    def areas(self) -> Floats:
        return self.sizes.prod(axis=1)

    @cached_property
    def neighbours(self) -> Integers:
        """(cells, 4) from WEST to SOUTH; a cell without one has itself."""
        padded = np.pad(self.numbers, 1, constant_values=-1)
        sides = padded[1:-1, :-2], padded[:-2, 1:-1], padded[1:-1, 2:], padded[2:, 1:-1]
        return np.column_stack(
            [np.where(side < 0, self.numbers, side)[self.active] for side in sides]
        )

    @cached_property
    def corners(self) -> Floats:
        """(rows + 1, columns + 1, 2) in the world."""
        across, down = (np.append(0, np.cumsum(sizes)) for sizes in (self.widths, self.heights))
        turned = np.exp(1j * np.radians(self.rotation)) * (across + 1j * (down[-1] - down)[:, None])
        return np.stack([turned.real + self.origin[0], turned.imag + self.origin[1]], axis=-1)

    @property
    def all_centres(self) -> Floats:
        return (self.corners[:-1, :-1] + self.corners[1:, 1:]) / 2

    @cached_property
    def centres(self) -> Floats:
        return self.all_centres[self.active]

    def spread(self, values: Floats) -> Floats:
        """From (..., cells) to (..., rows, columns), with NaN in inactive cells."""
        full = np.full((*values.shape[:-1], *self.active.shape), np.nan)
        full[..., self.active] = values
        return full

    def cell_of(self, places: Floats) -> Integers:
        """-1 outside the active grid."""
        across, down = self._local(places)
        rows, columns = (
            np.searchsorted(np.cumsum(self.heights), down),
            np.searchsorted(np.cumsum(self.widths), across),
        )
        inside = (
            (across >= 0) & (down >= 0) & (rows < len(self.heights)) & (columns < len(self.widths))
        )
        return np.where(inside, self.numbers[rows * inside, columns * inside], -1)

    def interpolation(self, places: Floats, avoided: Flags | None = None) -> sparse.csr_array:
        """(places, cells): bilinear between the centres of the active cells around each place.

        An ``avoided`` cell counts only for the places within it.
        """
        across, down = self._local(places)
        rows, columns = (
            np.interp(along, np.cumsum(sizes) - sizes / 2, np.arange(len(sizes)))
            for along, sizes in ((down, self.heights), (across, self.widths))
        )
        numbers, weights = bilinear(rows, columns, np.pad(self.numbers, (0, 1), constant_values=-1))
        weights *= numbers >= 0
        if avoided is not None:
            weights *= ~avoided[numbers] | (numbers == self.cell_of(places)[:, None])
        weights /= weights.sum(axis=1, keepdims=True)
        return by_rows(np.maximum(numbers, 0), weights, self.count)

    def _local(self, places: Floats) -> tuple[Floats, Floats]:
        offsets = places[:, 0] - self.origin[0] + 1j * (places[:, 1] - self.origin[1])
        turned = offsets * np.exp(-1j * np.radians(self.rotation))
        return turned.real, self.heights.sum() - turned.imag


def bilinear(rows: Floats, columns: Floats, nodes: Integers) -> tuple[Integers, Floats]:
    """The four entries of ``nodes`` around each fractional index, and their weights."""
    (top, down), (left, across) = (
        np.divmod(np.round(each, 9)[:, None], 1) for each in (rows, columns)
    )
    lower, further = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    weights = np.where(lower, down, 1 - down) * np.where(further, across, 1 - across)
    return nodes[top.astype(int) + lower, left.astype(int) + further], weights


def by_rows(columns: Integers, values: Floats, width: int) -> sparse.csr_array:
    """A matrix with the same number of entries in each row; those in one place add up."""
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(len(columns), width))
