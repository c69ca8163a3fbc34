"""Read SELECTOR.IN into centimetres and days."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geokalman.arrays import Floats
from geokalman.io.account import caution, note
from geokalman.io.units import convert, parse_unit, unit
from geokalman.soil.flow.column import Feddes, Options
from geokalman.soil.inputs.hydrus_text import HydrusFile
from geokalman.soil.inputs.soils import fault_of

_YEAR = 365.0  # days, in HYDRUS
_LEAST_OMEGA = 0.01  # at 0, the last root with any water would have to meet all the demand
_AIR_ENTRY_MODEL, _AIR_ENTRY = 3, -2.0
_MODELS = {1: "modified van Genuchten", 2: "Brooks-Corey", 4: "Kosugi", 5: "Durner"}

Growth = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Selector:
    length: float  # of the project's units, in cm and days
    time: float
    units: dict[str, str]  # their names, under L and T
    has_solutes: bool
    has_heat: bool
    has_uptake: bool
    is_atmospheric: bool
    top_varies: bool
    top_code: int  # above 0 a head, below 0 a flux, and 0 either by turns
    bottom_varies: bool
    starts_from_theta: bool
    constant_rates: Floats  # up at the top, up at the bottom, and by the roots
    options: Options
    materials: Floats  # (materials, parameters)
    print_days: Floats  # from the start to the end
    feddes: Feddes
    optimal_heads: Floats
    growth: Growth | None
    roots_in_weather: bool


def read_selector(project: Path, solute_count: int, notes: list[str]) -> Selector:
    """``solute_count`` is PROFILE.DAT's, which says where OmegaC stands."""
    file = HydrusFile(project, "SELECTOR.IN", notes)
    file.below("LUnit")
    length, time = _unit(file, "L", "cm"), _unit(file, "T", "day")
    _require_standard_module(file)
    water, solutes, heat, uptake, grows, _, by_temperature, _, atmospheric, _, inverse = (
        file.options(
            "lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC", "lEquil lInverse"
        )
    )
    if not water:
        raise file.error("lWat is off, so this project has no water flow", "Turn it on.")
    _refuse(file, {"Hydraulics that depend on temperature": by_temperature and heat})
    snow, chemistry, meteo, vapour, _, _, irrigation = (
        file.below("lSnow").options("lSnow lHP1 lMeteo lVapor", "lActiveU lFluxes lIrrig")
        if file.version > 2 or file.is_at("lsnow")
        else [0.0] * 7
    )
    if meteo:
        raise file.refuse(
            "Evaporation from METEO.IN",
            "Give potential rates in ATMOSPH.IN, or use `layers` with `weather`.",
        )
    _refuse(
        file, {"Snow": snow and heat, "Vapour flow": vapour, "Triggered irrigation": irrigation}
    )
    ignored = {
        "solute transport": solutes or chemistry,
        "heat transport": heat,
    }
    if names := [name for name, is_on in ignored.items() if is_on]:
        notes.append(
            f"{file.path.name}: ignored, since the water flow does not depend on it: "
            f"{', '.join(names)}."
        )
    if inverse:
        remark = (
            "this is an inverse project, whose soil lines are unfitted starting guesses; they are "
            "used as they are, so copy the fitted values from FIT.OUT into them"
        )
        caution(notes, file.path, remark)
    count, _, gravity = file.below("NMat").options("NMat NLay CosAlpha")
    count = file.count(count, 1)
    _refuse(file, {"A centrifuge": gravity > 1})
    file.columns("MaxIt TolTh TolH hTab1 hTabN")
    top_varies, pond, top_code, from_theta = file.below("TopInf").options(
        "TopInf WLayer KodTop InitCond"
    )
    bottom_varies, by_level, drains_freely, seeps, bottom_code, drains, seepage_head = file.below(
        "BotInf"
    ).options("BotInf qGWLF FreeD SeepF KodBot", "DrainF hSeep")
    _refuse(file, {"Deep drainage by the groundwater level": by_level, "Horizontal drains": drains})
    bottom = (
        "seepage"
        if seeps
        else "free_drainage"
        if drains_freely
        else "head"
        if bottom_code >= 0
        else "flux"
    )
    has_rates = (not top_varies and top_code < 0) or (not bottom_varies and bottom == "flux")
    given = file.below("rTop").options("rTop rBot rRoot") if has_rates else [0.0] * 3
    rates = np.array(given) * length / time
    if pond and top_code > 0:  # HYDRUS then lets the first node's head drain away
        top_code = -top_code
    materials = _materials(file, count, length, time)
    days = _print_times(file) * time
    source = (
        file.below("ROOT GROWTH").below("iRootDepthEntry|iRootIn").options("iRootIn")[0]
        if grows and file.version > 3
        else 2
    )
    growth = _growth(file, source, length, time) if grows and source else None
    feddes, optimal = (
        _feddes(file, count, solute_count, bool(solutes), length, time)
        if uptake
        else (Feddes(), np.zeros(count))
    )
    options = Options(bottom, seepage_head * length, bool(pond), gravity, float(days[0]))
    return Selector(
        length,
        time,
        file.units,
        bool(solutes),
        bool(heat),
        bool(uptake),
        bool(atmospheric),
        bool(top_varies),
        int(top_code),
        bool(bottom_varies),
        bool(from_theta),
        rates,
        options,
        materials,
        days,
        feddes,
        optimal,
        growth,
        bool(grows and not source),
    )


def _unit(file: HydrusFile, letter: str, ours: str) -> float:
    """The size of the project's unit of length or of time."""
    word = file.words()[0]
    if not (own := parse_unit(word, any_of_pint=False)) or not own.converts_to(unit(ours)):
        raise file.error(f"'{word[:20]}' is no unit that converts to {ours}")
    file.units[letter] = str(own)
    file.account.use(f"{letter}Unit = {word}", f"unit of {'length' if letter == 'L' else 'time'}")
    return _YEAR if own == unit("year") else float(convert(1.0, own, ours))


def _require_standard_module(file: HydrusFile) -> None:
    """Its relatives write files of the same name. This moves to the line of switches."""
    file.below("lWat|^ *Kat")
    if "lwat" not in file.last_line.lower():
        raise file.error("this is a project of HYDRUS 2D/3D", "Make a column in HYDRUS-1D.")
    if "lco2" in file.last_line.lower():
        problem = "this is an UNSATCHEM project, whose chemistry and crop change the water flow"
        raise file.error(problem, "Turn off major ion chemistry in a copy of the project.")


def _refuse(file: HydrusFile, switches: dict[str, object]) -> None:
    for what in (what for what, is_on in switches.items() if is_on):
        raise file.refuse(what[0].lower() + what[1:])


def _materials(file: HydrusFile, count: int, length: float, time: float) -> Floats:
    model, hysteresis = file.below("Hyst").options("Model Hysteresis")
    if model not in (0, _AIR_ENTRY_MODEL):
        raise file.refuse(
            f"the {_MODELS.get(int(model), 'dual-porosity')} model",
            "Choose van Genuchten-Mualem, with or without air entry.",
        )
    _refuse(file, {"Hysteresis": hysteresis})
    file.below("thr").columns("thr ths Alfa n Ks l")
    materials = []
    for _ in range(count):
        materials.append(
            [
                *np.multiply(file.row(6), [1, 1, 1 / length, 1, length / time, 1]),
                _AIR_ENTRY * bool(model),
            ]
        )
        if fault := fault_of(materials[-1]):
            raise file.error(fault, "Correct it.")
    return np.array(materials)


def _print_times(file: HydrusFile) -> Floats:
    steps = file.below("dtMin").options("dt dtMin dtMax DMul DMul2 ItMin ItMax MPL")
    count = file.count(steps[7], 0)
    start, end = file.below("tInit").options("tInit tMax")
    if not start < end:
        raise file.error("the run ends before it starts", "Correct tInit or tMax.")
    if file.is_at("lprint"):
        file.columns("lPrintD nPrintSteps tPrintInterval lEnter")
    file.enter("TPrint")
    times = np.array(file.below(r"TPrint\(").wrapped(count))
    return np.unique([start, *times[(times > start) & (times < end)], end])


def _growth(file: HydrusFile, source: float, length: float, time: float) -> Growth:
    if source == 1:
        count = file.count(file.below("nGrowth").options("nGrowth")[0], 1)
        file.enter("RootDepth")
        file.words()
        table = np.array([file.row(2) for _ in range(count)])
        return lambda days: np.interp(days / time, table[:, 0], table[:, 1]) * length
    halfway, first, middle, harvest, least, then, most, period = file.below("iRFak").options(
        "iRFak tRMin tRMed tRHarv xRMin xRMed xRMax", "tRPeriod"
    )
    middle, then = ((first + harvest) / 2, (least + most) / 2) if halfway else (middle, then)
    if not (middle > first and 0 <= least < most and then > 0):
        raise file.error("these times and depths give no growth", "Correct them.")
    rate = -np.log(max(least * (most - then), 1e-4) / (then * (most - least))) / (middle - first)
    least = max(least, 1e-3)

    def logistic(days: Floats) -> Floats:
        """Negative when there are no roots."""
        season = days / time % (period or np.inf)
        depth = (
            most * least / (least + (most - least) * np.exp(-rate * np.maximum(season - first, 0)))
        )
        return np.where((season >= first) & (season <= harvest), depth * length, -1.0)

    return logistic


def _omega(file: HydrusFile, words: list[str], solute_count: int) -> float:
    """It follows the model and a cRootMax for each solute. Version 2 has none."""
    file.columns("cRootMax" * bool(solute_count))
    if file.version < 3 or len(words) < 2:
        return 1.0
    word = words[min(1 + solute_count, len(words) - 1)]
    if len(words) < 2 + solute_count and file.number(word) < 1:
        remark = f"the line of OmegaC is short of a value, and its last, {word}, is taken for it"
        caution(file.notes, file.path, remark)
    file.enter("OmegaC", word)
    omega, last = (min(file.number(each), 1.0) for each in (word, words[-1]))
    if omega != last:
        remark = (
            f"OmegaC is {word}, as HYDRUS reads it with {solute_count} solutes in PROFILE.DAT, and "
            f"not the line's last value; if {words[-1]} is meant, remove the value before it"
        )
        caution(file.notes, file.path, remark)
    if omega < _LEAST_OMEGA:
        note(file.notes, file.path, f"an OmegaC of {word} is taken as {_LEAST_OMEGA}")
    return max(omega, _LEAST_OMEGA)


def _feddes(
    file: HydrusFile, count: int, solute_count: int, solutes: bool, length: float, time: float
) -> tuple[Feddes, Floats]:
    words = file.below("Feddes|iMoSink|cRootMax").words()
    if file.number(words[0]):
        raise file.refuse("the S-shaped uptake model", "Choose Feddes.")
    file.enter("iMoSink", words[0])
    compensation = _omega(file, words, solute_count)
    *heads, fast, slow = file.below("P2H").options("P0 P2H P2L P3 r2H r2L")
    anoxic, high, low, wilting = (-abs(head) * length for head in heads)
    if not (wilting < min(high, low) and slow < fast):
        raise file.error("P3 must be below P2H and P2L, and r2L below r2H", "Correct them.")
    file.enter("POptm")
    optimal = np.array(file.below("POptm").wrapped(count)) * length
    _refuse(
        file,
        {
            "Uptake that salinity reduces": solutes
            and file.has("Solute Reduction")
            and file.options("lSolRed")[0]
        },
    )
    return Feddes(
        anoxic, high, low, wilting, fast * length / time, slow * length / time, compensation
    ), optimal
