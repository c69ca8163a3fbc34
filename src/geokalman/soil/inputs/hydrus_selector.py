"""Read SELECTOR.IN into centimetres and days."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geokalman.arrays import Floats
from geokalman.soil.flow.column import Feddes, Options
from geokalman.soil.inputs.hydrus_text import HydrusFile
from geokalman.soil.inputs.soils import fault_of

_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0}
_DAYS = {
    "sec": 1 / 86400,
    "s": 1 / 86400,
    "seconds": 1 / 86400,
    "min": 1 / 1440,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "years": 365.0,
}
_AIR_ENTRY_MODEL, _AIR_ENTRY = 3, -2.0
_MODELS = {1: "modified van Genuchten", 2: "Brooks-Corey", 4: "Kosugi", 5: "Durner"}

Growth = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Selector:
    length: float  # of the project's units, in cm and days
    time: float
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


def read_selector(folder: Path, notes: list[str]) -> Selector:
    file = HydrusFile(folder, "SELECTOR.IN")
    if file.version < 3:
        raise file.error("this is not a project of HYDRUS-1D 3 or 4")
    file.below("LUnit")
    length, time = _unit(file, _CENTIMETRES), _unit(file, _DAYS)
    water, solutes, heat, uptake, grows, _, by_temperature, _, atmospheric, _, inverse = file.below(
        "lWat"
    ).row(10, 1)
    _refuse(
        file,
        {
            "A run without water flow": not water,
            "Hydraulics that depend on temperature": by_temperature and heat,
        },
    )
    snow, chemistry, meteo, vapour, _, _, irrigation = file.below("lSnow").row(4, 3)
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
        "the inverse solution": inverse,
    }
    if names := [name for name, is_on in ignored.items() if is_on]:
        notes.append(
            f"{file.path.name}: ignored, since the water flow does not depend on it: "
            f"{', '.join(names)}."
        )
    count, _, gravity = file.below("NMat").row(3)
    count = file.count(count, 1)
    _refuse(file, {"A centrifuge": gravity > 1})
    top_varies, pond, top_code, from_theta = file.below("TopInf").row(4)
    bottom_varies, by_level, drains_freely, seeps, bottom_code, drains, seepage_head = file.below(
        "BotInf"
    ).row(5, 2)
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
    rates = np.array(file.below("rTop").row(3) if has_rates else [0.0] * 3) * length / time
    materials = _materials(file, count, length, time)
    days = _print_times(file) * time
    source = (
        file.below("ROOT GROWTH").below("iRootDepthEntry|iRootIn").row(1)[0]
        if grows and file.version > 3
        else 2
    )
    growth = _growth(file, source, length, time) if grows and source else None
    feddes, optimal = (
        _feddes(file, count, bool(solutes), length, time) if uptake else (Feddes(), np.zeros(count))
    )
    options = Options(bottom, seepage_head * length, bool(pond), gravity, float(days[0]))
    return Selector(
        length,
        time,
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


def _unit(file: HydrusFile, known: dict[str, float]) -> float:
    if (word := file.words()[0].lower()) not in known:
        raise file.error(f"'{word[:20]}' is not one of the units {', '.join(known)}")
    return known[word]


def _refuse(file: HydrusFile, switches: dict[str, object]) -> None:
    for what in (what for what, is_on in switches.items() if is_on):
        raise file.refuse(what[0].lower() + what[1:])


def _materials(file: HydrusFile, count: int, length: float, time: float) -> Floats:
    model, hysteresis = file.below("Hyst").row(2)
    if model not in (0, _AIR_ENTRY_MODEL):
        raise file.refuse(
            f"the {_MODELS.get(int(model), 'dual-porosity')} model",
            "Choose van Genuchten-Mualem, with or without air entry.",
        )
    _refuse(file, {"Hysteresis": hysteresis})
    file.below("thr")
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
    count = file.count(file.below("dtMin").row(8)[7], 0)
    start, end = file.below("tInit").row(2)
    if not start < end:
        raise file.error("the run ends before it starts", "Correct tInit or tMax.")
    times = np.array(file.below(r"TPrint\(").wrapped(count))
    return np.unique([start, *times[(times > start) & (times < end)], end])


def _growth(file: HydrusFile, source: float, length: float, time: float) -> Growth:
    if source == 1:
        count = file.count(file.below("nGrowth").row(1)[0], 1)
        file.words()
        table = np.array([file.row(2) for _ in range(count)])
        return lambda days: np.interp(days / time, table[:, 0], table[:, 1]) * length
    halfway, first, middle, harvest, least, then, most, period = file.below("iRFak").row(7, 1)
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


def _feddes(
    file: HydrusFile, count: int, solutes: bool, length: float, time: float
) -> tuple[Feddes, Floats]:
    words = file.below("Feddes").words()
    if file.number(words[0]):
        raise file.refuse("the S-shaped uptake model", "Choose Feddes.")
    compensation = min(file.number(words[-1]), 1.0) if len(words) > 1 else 1.0
    *heads, fast, slow = file.below("P2H").row(6)
    anoxic, high, low, wilting = (-abs(head) * length for head in heads)
    if not (wilting < min(high, low) and slow < fast):
        raise file.error("P3 must be below P2H and P2L, and r2L below r2H", "Correct them.")
    optimal = np.array(file.below("POptm").wrapped(count)) * length
    _refuse(
        file,
        {
            "Uptake that salinity reduces": solutes
            and file.has("Solute Reduction")
            and file.row(1)[0]
        },
    )
    return Feddes(
        anoxic, high, low, wilting, fast * length / time, slow * length / time, compensation
    ), optimal
