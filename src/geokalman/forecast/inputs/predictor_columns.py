"""A table's predictors, which may be any quantity in any unit."""

import numpy as np

from geokalman.arrays import Floats
from geokalman.forecast.inputs.settings import Predictor
from geokalman.io.account import caution
from geokalman.io.columns import field_of, statements
from geokalman.io.quantities import DEFAULT, Quantity, Statement, stated
from geokalman.io.tables import Table
from geokalman.io.units import Unit, convert, unit


class _AnyQuantity(Quantity):
    def takes(self, given: Unit) -> bool:
        return True


_PREDICTOR = _AnyQuantity(
    "predictor", "1", codes=(-999, -999.9), has_remarks=True, shares_unit=False, needs_unit=False
)


def predictor_values(table: Table, predictor: Predictor) -> Floats:
    """Predictors are standardised, so units matter only within a sum and under a logarithm."""
    columns = [*predictor.columns, *filter(None, [predictor.minus])]
    read = {column: _column(table, column) for column in columns}
    units = [given.unit for _, given in read.values() if given and given.unit.terms]
    common = units[0] if units else None
    if predictor.log and common and common.converts_to(unit("mm")):
        common = unit("mm")

    def in_common_unit(column: str) -> Floats:
        values, given = read[column]
        if given is None or common is None or not given.unit.terms:
            return values * (given.unit.factor if given else 1)
        if given.unit.converts_to(common):
            return np.asarray(convert(values, given.unit, common))
        remark = f"the predictor {predictor.label} joins {common} with {given.unit}"
        caution(table.notes, table.path, remark)
        return values

    total = np.zeros(len(table))
    for column in predictor.columns:
        values = in_common_unit(column)
        if predictor.log and (negative := values <= -1).any():
            cure = "Correct it, or remove `log` from this predictor."
            raise table.error(int(negative.argmax()), column, "log(1 + x) is not defined", cure)
        total += np.log1p(values) if predictor.log else values
    return total - in_common_unit(predictor.minus) if predictor.minus else total


def _column(table: Table, column: str) -> tuple[Floats, Statement | None]:
    """The numbers as written, and their unit if one is clearly stated."""
    field = field_of(table, column)
    values = field.measured(table.numbers(column), _PREDICTOR, stated("1", DEFAULT))
    found = [
        each
        for each in statements(table, column, _PREDICTOR)
        if not each.unit.is_loose or each.unit.factor != 1
    ]
    if not found:
        table.use(column, _PREDICTOR.meaning)
        return values, None
    # One heading may hold two units, as in "wind_10m (km/h)"; the brackets come first.
    firsts = [
        each for at, each in enumerate(found) if not at or each.origin != found[at - 1].origin
    ]
    given = field.agreed(firsts, firsts[0])
    field.enter(_PREDICTOR.meaning, given)
    return values, given
