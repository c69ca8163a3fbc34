"""Bring the numbers of any reader into a quantity's own unit, and refuse those that cannot be."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import account_of, note
from geokalman.io.numbers import parse_number
from geokalman.io.unit_words import INCH_MARK
from geokalman.io.units import Unit, convert, parse_unit, unit

DEFAULT, SIZE = "the default", "the size of its values"

_SURE_CODES = (-9999, -9999.9, -9999.99, -99999, -999999, -9999999)
# These mean no value only where they cannot be one: 999.9 is no temperature, but it is a height.
_LIKELY_CODES = (
    *(-9, -99, -99.9, -99.99, -999, -999.9, -999.99, -888, -8888, -6999, -7999, -32767, -32768),
    *(99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 32767, 99999, 999999),
)
_COMMON_VALUES = (-9, 99.9, 99.99)  # too ordinary to be taken for codes by their distance alone
_FAR = 3  # times the range of the other values
_FEWEST_OTHERS = 3
_SMALLEST_FILL = 1e19  # GRIB's 1e20, MODFLOW's 1e30, NetCDF's 9.97e36
_DAY = unit("day")


@dataclass(frozen=True)
class Quantity:
    """What a column or variable holds, and what it can be."""

    meaning: str  # as the account and messages call it
    unit: str  # in which it is returned
    possible: tuple[float, float] = (-np.inf, np.inf)
    codes: tuple[float, ...] = ()  # that mean no value although they could be one
    by_size: tuple[str, ...] = ()  # units to try if none is stated and the default is impossible
    over_period: bool = False  # an amount may be given as a rate, and a rate as an amount
    is_difference: bool = False  # of temperatures
    has_remarks: bool = False  # unknown text in brackets is a remark, not an unknown unit
    tolerated: float = 0.0  # the share of impossible values that is passed on, to be flagged
    shares_unit: bool = True  # with the table's other values, under a title or a column "unit"
    needs_unit: bool = True  # False where any scale will do

    def named(self, meaning: str) -> "Quantity":
        return replace(self, meaning=meaning)

    def days_power(self, given: Unit) -> int | None:
        """The power of a period that turns ``given`` into this quantity; None if none does."""
        own = unit(self.unit)
        for power in (0, 1, -1) if self.over_period else (0,):
            if (given.times(_DAY, power) if power else given).converts_to(own):
                return power
        return None

    def takes(self, given: Unit) -> bool:
        return not given.terms or self.days_power(given) is not None

    def as_meant(self, given: Unit) -> Unit:
        """The mark " is seconds of arc for an angle, and inches for anything else."""
        if self.takes(given) or not INCH_MARK.match(given.written):
            return given
        return replace(given, terms=(("inch", 1), *given.terms[1:]))

    def from_unit(self, values: Floats, given: Unit, days: Floats | float = 1.0) -> Floats:
        if power := self.days_power(given):
            values, given = values * days**power, given.times(_DAY, power)
        return np.asarray(convert(values, given, self.unit, self.is_difference), float)

    def is_impossible(self, values: Floats) -> Flags:
        return (values < self.possible[0]) | (values > self.possible[1])


class Statement(NamedTuple):
    """A unit, and who says so."""

    unit: Unit
    origin: str  # completes "from ...": "the heading", "the format"


def stated(text: str | Unit, origin: str) -> Statement:
    """For a unit that the code or a validated key names."""
    return Statement(unit(text), origin)


@dataclass(frozen=True)
class Field:
    """A column, variable or word of a file: where its values are, and who is told about them."""

    path: Path
    heading: str
    notes: list[str]
    place: Callable[[int], str] | None = None  # of the value with this flat index
    missing_values: Sequence[str] | None = None  # the study's key
    cure: str = "Correct the value or its unit, or list it under `missing_values`."
    key: Hashable = None  # in the file's account

    def error(self, index: int, problem: str, cure: str) -> InputError:
        place = self.place(index) if self.place else f"'{self.heading}'"
        return InputError(self.path, place, problem, cure)

    def statement(self, text: str, origin: str, quantity: Quantity) -> Statement:
        """A unit as a user or a file wrote it."""
        if (found := parse_unit(text)) is None or not quantity.takes(quantity.as_meant(found)):
            raise self.no_unit(text, origin, quantity)
        return Statement(quantity.as_meant(found), origin)

    def no_unit(self, text: object, origin: str, quantity: Quantity, cure: str = "") -> InputError:
        problem = f"'{text}', in {origin}, is no unit of {quantity.meaning}"
        cure = cure or f"Check that it is the right one, and state a unit such as {quantity.unit}."
        return InputError(self.path, f"'{self.heading}'", problem, cure)

    def agreed(self, statements: Sequence[Statement], default: Statement) -> Statement:
        """The first statement, unless another contradicts it."""
        named = [each.unit for each in statements if each.unit.terms] or [default.unit]
        # "Tenths" alone scales whichever unit is named elsewhere.
        first, *others = [
            each
            if each.unit.terms
            else Statement(replace(named[0], factor=each.unit.factor), each.origin)
            for each in statements or [default]
        ]
        for other in others:
            if not other.unit.equals(first.unit):
                problem = f"{first.origin} says {first.unit}, but {other.origin} says {other.unit}"
                raise InputError(self.path, f"'{self.heading}'", problem, "Correct one of them.")
        return first

    def measured(
        self, values: Floats, quantity: Quantity, given: Statement, days: Floats | float = 1.0
    ) -> Floats:
        """In the quantity's unit, with NaN for codes; checked, and entered in the account.

        ``days`` is the period that each value stands for, if it may be an amount or a rate.
        """
        values = np.asarray(values, float)
        converted = quantity.from_unit(values, given.unit, days)
        own = [parse_number(code, ".") for code in self.missing_values or []]
        missing = np.isin(values, [code for code in own if code is not None])
        coded = is_code(np.where(missing, np.nan, values), quantity, given.unit, converted)
        if coded.any():
            codes = listing(f"{code:g}" for code in np.unique(values[coded]))
            remark = (
                f"{counted(coded.sum(), 'value')} of {codes} in '{self.heading}', read as missing"
            )
            note(self.notes, self.path, remark)
        converted = np.where(missing | coded, np.nan, converted)
        impossible = quantity.is_impossible(converted)
        share = quantity.tolerated
        if impossible.sum() > (share and max(1, share * np.count_nonzero(~np.isnan(converted)))):
            index = int(impossible.argmax())
            problem = (
                f"{values.flat[index]:g} {given.unit} cannot be the {quantity.meaning} (the unit "
                f"is from {given.origin}; {counted(impossible.sum(), 'value')} like it)"
            )
            raise self.error(index, problem, self.cure)
        self.enter(quantity.meaning, given)
        return converted

    def enter(self, meaning: str, given: Statement) -> None:
        account_of(self.notes, self.path).use(self.heading, meaning, *given, key=self.key)


def is_code(values: Floats, quantity: Quantity, given: Unit, converted: Floats) -> Flags:
    """Where a value, as written, is one of the usual codes for none."""
    sure = np.isin(values, [*_SURE_CODES, *quantity.codes]) | (abs(values) > _SMALLEST_FILL)
    if not (likely := np.isin(values, _LIKELY_CODES) & ~sure).any():
        return sure
    cannot_be = quantity.is_impossible(converted)
    # -99 °F is possible, but only on the Antarctic plateau.
    if given.is_temperature and given.factor == 1:
        cannot_be = cannot_be | (values <= -99)
    others = values[~(sure | likely | np.isnan(values))]
    return sure | (likely & (cannot_be | _is_far(values, others)))


def _is_far(values: Floats, others: Floats) -> Flags:
    """Both beside the others' range and beside its own size: 999.9 is not far from 1000.0."""
    if len(others) < _FEWEST_OTHERS:
        return np.zeros(values.shape, bool)
    distance = np.maximum(others.min() - values, values - others.max())
    is_far = (distance > _FAR * np.ptp(others)) & (distance > abs(values) / 2)
    return np.asarray(is_far & ~np.isin(values, _COMMON_VALUES))


def could_be(values: Floats, quantity: Quantity, given: Unit, days: Floats | float = 1.0) -> bool:
    """Whether most of the values are possible in this unit."""
    converted = quantity.from_unit(values, given, days)
    present = ~np.isnan(values) & ~is_code(values, quantity, given, converted)
    return bool(quantity.is_impossible(converted)[present].sum() <= present.sum() / 2)
