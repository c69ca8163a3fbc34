"""The templates of a MODFLOW-2005 or NWT model's conductivity, storage, recharge and pumping."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from geokalman.aquifer.flow.modflow.perturb_files import (
    NUMBER,
    Array,
    Part,
    Period,
    Rows,
    Template,
    as_lines,
    literal,
)
from geokalman.aquifer.flow.modflow.perturb_reading import Cursor, Model, Parameter, words_of
from geokalman.aquifer.inputs.fortran_arrays import fortran_number
from geokalman.arrays import Floats

_REALS, _INTEGERS = "INTERNAL 1.0 (FREE) -1\n", "INTERNAL 1 (FREE) -1\n"
_SCALED = {
    "HK": "conductivity",
    "VK": "vertical",
    "VKCB": "vertical",
    "SS": "storage",
    "SY": "storage",
}


def readers(model: Model) -> dict[str, Callable[..., Template]]:
    """By the type of package; each takes the name of a file."""
    kinds = {
        "LPF": _layer_properties,
        "UPW": _layer_properties,
        "BCF6": _block_centred,
        "RCH": _recharge,
        "WEL": _wells,
    }
    return {kind: partial(_read, model, read) for kind, read in kinds.items()}


def _read(model: Model, read: Callable[[Model, Cursor], Template], name: str) -> Template:
    with model.reading(name) as cursor:
        return read(model, cursor)


def _layer_array(label: str, values: Floats, layer: int) -> list[Part]:
    if label not in _SCALED:
        return [_REALS, as_lines(values)]
    return [_REALS, Array(_SCALED[label], values, layer * len(values))]


def _layer_properties(model: Model, cursor: Cursor) -> Template:
    first = words_of(cursor.line())
    flags = [cursor.numbers(model.layers) for _ in range(5)]
    types, _, anisotropies, is_ratio, wets = flags
    parts: list[Part] = [" ".join([*first[:2], "0", *first[3:]]) + "\n", *map(as_lines, flags)]
    if wets.any():
        parts.append(as_lines(cursor.numbers(3)))
    parameters = model.parameters(cursor, int(first[2]))
    kinds = {each.kind for each in parameters.values()}
    # Either type of vertical parameter means that no layer has a vertical array.
    kinds |= {"VK", "VANI"} if kinds & {"VK", "VANI"} else set()
    for layer, kind in enumerate(types):
        converts = kind > 0 or (kind < 0 and "THICKSTRT" not in map(str.upper, first))
        present = {
            "HK": True,
            "HANI": anisotropies[layer] <= 0,
            "VANI" if is_ratio[layer] else "VK": True,
            "SS": model.is_transient,
            "SY": model.is_transient and converts,
            "VKCB": model.has_bed_below[layer],
            "WETDRY": wets[layer],
        }
        for label in (label for label, is_present in present.items() if is_present):
            if label in kinds:
                cursor.line()  # only a print code
                own = [(each, "") for each in parameters.values() if each.kind == label]
                values = model.evaluated(own, layer)
            else:
                values = cursor.array(model.plan)
            parts += _layer_array(label, values, layer)
    return Template(cursor.name, "conductivity", parts, parameters=frozenset(parameters))


def _block_centred(model: Model, cursor: Cursor) -> Template:
    first = cursor.line()
    rewets = model.fields(first, 3)[2] != 0
    if model.is_free:
        codes = cursor.numbers(model.layers)
        parts: list[Part] = [first, as_lines(codes)]
    else:
        lines = [cursor.line() for _ in range(0, model.layers, 40)]
        text = "".join(line.rstrip("\n").ljust(80)[:80] for line in lines)
        codes = np.array([int(text[2 * k : 2 * k + 2].strip() or 0) for k in range(model.layers)])
        parts = [first, *lines]
    parts += [_REALS, as_lines(cursor.array((model.layers,)))]
    for layer, kind in enumerate(codes % 10):
        present = {
            "SS": model.is_transient,
            "HK": True,
            "VK": layer < model.layers - 1,
            "SY": model.is_transient and kind in (2, 3),
            "WETDRY": rewets and kind in (1, 3),
        }
        for label in (label for label, is_present in present.items() if is_present):
            parts += _layer_array(label, cursor.array(model.plan), layer)
    return Template(cursor.name, "conductivity", parts)


def _opening(cursor: Cursor) -> tuple[int, str]:
    """The number of parameters, and the line that follows it."""
    words = words_of(line := cursor.line())
    return (int(words[1]), cursor.line()) if words[0].upper() == "PARAMETER" else (0, line)


def _in_use(
    cursor: Cursor, parameters: dict[str, Parameter], count: int
) -> list[tuple[Parameter, str]]:
    """A period's parameters, each with its instance."""
    lines = [words_of(cursor.line().upper()) for _ in range(count)]
    named = [(parameters[words[0][:10]], words) for words in lines]
    return [(each, "" if "" in each.instances else words[1][:10]) for each, words in named]


def _recharge(model: Model, cursor: Cursor) -> Template:
    count, first = _opening(cursor)
    has_layers = model.fields(first, 1)[0] == 2
    parameters, periods = model.parameters(cursor, count), []
    rates = np.zeros(np.prod(model.plan))
    for _ in range(model.periods):
        given, layers_given = (*model.fields(cursor.line(), 1 + has_layers), -1)[:2]
        if given >= 0 and parameters:
            rates = model.evaluated(_in_use(cursor, parameters, int(given)))
        elif given >= 0:
            rates = cursor.array(model.plan)
        layers = _INTEGERS + as_lines(cursor.array(model.plan, int)) if layers_given >= 0 else ""
        flag = f"{1 if layers else -1:10}\n"
        parts: list[Part] = [f"{1:10}{flag}{_REALS}", Array("recharge", rates), layers]
        periods.append(Period(parts, f"{-1:10}{flag}{layers}" if given < 0 else None))
    return Template(cursor.name, "recharge", [first], periods, parameters=frozenset(parameters))


def _wells(model: Model, cursor: Cursor) -> Template:
    count, opening = _opening(cursor)
    if re.match(r"(?i)\s*(OPTIONS|SPECIFY|TABFILES)", opening):  # NWT's
        while not re.match(r"\s*[-+\d]", line := cursor.line()):
            opening += line
        opening += line
    if cursor.peek().lstrip().upper().startswith("SPECIFY"):
        opening += cursor.line()
    if "TABFILES" in opening.upper():
        raise ValueError("its rates are in tables")
    parameters = model.parameters(cursor, count, partial(_well_list, model, cursor))
    periods, listed, before = list[Period](), list[_Well](), None
    for _ in range(model.periods):
        given, used = (*model.fields(cursor.line(), 1 + bool(parameters)), 0)[:2]
        listed = listed if given < 0 else _well_list(model, cursor, int(given))
        wells = listed + [
            (cell, rate * each.value, rest)
            for each, instance in _in_use(cursor, parameters, int(used))
            for cell, rate, rest in each.instances[instance]
        ]
        if wells == before:
            periods.append(Period(periods[-1].parts, f"{-1:10}{0:10}\n"))
        else:
            periods.append(Period(_well_rows(model, before := wells)))
    return Template(cursor.name, "pumping", [opening], periods, parameters=frozenset(parameters))


_Well = tuple[tuple[int, ...], float, str]  # its cell, its rate, and the rest of its line


def _well_list(model: Model, cursor: Cursor, count: int) -> list[_Well]:
    wells, scale = [], 1.0
    if count:
        with cursor.list_source() as source:
            if source.peek().lstrip().upper().startswith("SFAC"):
                scale = fortran_number(words_of(source.line())[1])
            for line in (source.line() for _ in range(count)):
                *cell, rate = model.fields(line, 4)
                rest = " ".join(words_of(line)[4:]) if model.is_free else line[40:].rstrip()
                wells.append((tuple(map(int, cell)), rate * scale, rest))
    return wells


def _well_rows(model: Model, wells: list[_Well]) -> list[Part]:
    heading = f"{len(wells):10}{0:10}\n"
    if not wells:
        return [heading]
    rates = np.array([rate for _, rate, _ in wells])
    cells = np.array([cell for cell, _, _ in wells]).T - 1
    # Ten columns hold the most digits of a number that needs no exponent.
    scale = 1.0 if model.is_free else 10.0 ** (np.ceil(np.log10(np.abs(rates).max() or 1)) - 3)
    gap = f" {NUMBER} " if model.is_free else "%10.3f"
    template = "".join(
        f"{layer:10}{row:10}{column:10}{gap}{literal(rest)}\n"
        for (layer, row, column), _, rest in wells
    )
    numbers = np.ravel_multi_index(tuple(cells), (model.layers, *model.plan))
    return [f"{heading}SFAC {scale:g}\n", Rows("pumping", template, rates / scale, numbers)]
