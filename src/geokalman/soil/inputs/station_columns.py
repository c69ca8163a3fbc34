"""A station's table with its format and times: find a column, and read it as a quantity."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import account_of, caution, note, shared_by_readers
from geokalman.io.columns import measured
from geokalman.io.headings import positions
from geokalman.io.quantities import Quantity, Statement, stated
from geokalman.io.tables import Table
from geokalman.soil.inputs.dialects import Dialect, Rule
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.station import DAY, record_days

FORMAT = "the format"
RARE = 0.02  # the share of impossible values that is left out, where they are not refused


@dataclass(frozen=True)
class StationTable:
    table: Table
    source: StationFile
    dialect: Dialect
    ends: pd.DatetimeIndex  # of the time that each row stands for

    @cached_property
    def days(self) -> Floats:
        return record_days(self.ends)

    @cached_property
    def labels(self) -> dict[str, str]:
        return {key: label for key, label in self.table.labels.items() if key != "time"}

    @property
    def unread(self) -> dict[str, str]:
        entries = account_of(self.table.notes, self.table.path).entries
        return {
            key: label
            for key, label in self.labels.items()
            if not entries[self.table.account_key(key)].is_used
        }

    def note(self, remark: str) -> None:
        note(self.table.notes, self.table.path, remark)

    def caution(self, remark: str) -> None:
        caution(self.table.notes, self.table.path, remark)

    def find(self, *names: str) -> str | None:
        keys, labels = list(self.labels), list(self.labels.values())
        if len(found := positions(names, labels)) > 1:
            problem = f"{listing(repr(labels[at]) for at in found)} could each be '{names[0]}'"
            cure = "Name one by its whole heading under `columns`, or rename the others."
            raise InputError(self.table.path, None, problem, cure)
        return keys[found[0]] if found else None

    def named(self, heading: str, at_port: str = "") -> str:
        """A column that the study names. In METER's, the port or the quantity may be left out."""
        ports = re.findall(r"^Port ?\d+", "\n".join(self.labels.values()), re.M)
        if key := self.find(heading, f"{heading} {at_port}", *(f"{at} {heading}" for at in ports)):
            return key
        header = listing(self.table.labels.values(), 30)
        problem = f"no column is named '{heading}'; the header has {header}"
        cure = "Correct the name in the study or in the header."
        raise InputError(self.table.path, None, problem, cure)

    def rule(self, key: str, role: str) -> Rule:
        return self.dialect.rule_for(self.labels[key], role)

    def conventions(self, key: str, role: str) -> list[Statement]:
        unit = self.rule(key, role).unit
        return [stated(unit, FORMAT)] if unit else []

    def with_units(self, key: str, role: str) -> Table:
        """A key of `units` may also be our name for the column, or its heading with its port."""
        units = dict(self.table.unit_keys)
        for name, unit in (self.table.form.units or {}).items():
            if name == role or positions((name,), [self.labels[key]]):
                units.setdefault(key, unit)
                shared_by_readers(self.table.notes).unit_keys[name] = True
        # A probe's depth has a unit of its own, although rain is a length too.
        columns = [
            own._replace(is_shared=False) if self.find("depth") in own.beside else own
            for own in self.table.unit_columns
        ]
        return replace(self.table, unit_keys=units, unit_columns=columns)

    def values(
        self,
        key: str,
        role: str,
        quantity: Quantity,
        default: Statement | None = None,
        also: list[Statement] | None = None,
    ) -> Floats:
        """In the quantity's unit, without the values that the format flags."""
        table, rule = self.with_units(key, role), self.rule(key, role)
        if flags := rule.flag and self.find(self.labels[key] + rule.flag):
            is_flagged = self.dialect.is_flagged(table.numbers(flags))
            table.use(flags, "quality flag")
            table.note_rows(is_flagged, f"flagged in '{self.labels[flags]}', left out")
            cells = np.where(is_flagged, "", table.cells[key])
            table = replace(table, cells=table.cells | {key: cells})
        statements = [*(also or []), *self.conventions(key, role)]
        return measured(table, key, quantity, default, statements, self.days)

    def series(self, key: str, values: Floats, probe: str | None = None) -> pd.Series:
        if "start of day" not in self.labels[key].lower():
            return pd.Series(values, self.ends, name=probe)
        self.note("values of the start of a day count for the day that has just ended")
        return pd.Series(values, self.ends - DAY, name=probe)

    def only_possible(self, key: str, values: Floats, quantity: Quantity) -> Floats:
        if (impossible := quantity.is_impossible(values)).any():
            count, line = counted(impossible.sum(), "impossible value"), impossible.argmax()
            self.caution(f"{count} left out; the first is on {self.table.place(int(line), key)}")
        return np.where(impossible, np.nan, values)
