"""What loggers and networks leave unsaid in their tables: names, units, flags and stamps."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from geokalman.arrays import Flags, Floats
from geokalman.io.periods import StampedAt
from geokalman.io.tables import Table


class Rule(NamedTuple):
    """A format's name for a quantity. The pattern's group ``cm`` or ``inch`` is a depth."""

    pattern: str
    role: str
    unit: str = ""  # where the heading does not say
    flag: str = ""  # what the heading of its column of flags adds
    is_total: bool = False  # since the gauge was last reset

    def match(self, heading: str) -> re.Match[str] | None:
        return re.fullmatch(self.pattern, heading, re.I)


@dataclass(frozen=True)
class Dialect:
    name: str
    signature: str = ""  # a heading that only this format has
    rules: tuple[Rule, ...] = ()  # the better column first
    stamped_at: StampedAt | None = None
    is_archive: bool = False  # users do not edit it, so a rare impossible value is left out
    is_flagged: Callable[[Floats], Flags] = lambda flags: flags > 0

    def rule_for(self, heading: str, role: str) -> Rule:
        known = (rule for rule in (*self.rules, *ANYWHERE) if rule.role == role)
        return next((rule for rule in known if rule.match(heading)), Rule("", role))


_POSITION = r"(?:_PI)?(?:_F)?(?:_MDS)?(?:_\d+)*(?:_A)?"  # AmeriFlux's qualifiers
_STATION = r"(?:.*\(\d+\) )?"  # NRCS's report generator may put its name and number first
_UNIT = r" ?\(.*"

ANYWHERE = (
    Rule(f"SW_IN{_POSITION}|SlrW_Avg", "radiation", "W/m2"),
    Rule("SlrkW_Avg", "radiation", "kW/m2"),
)
PLAIN = Dialect("table")
TOA5 = Dialect("Campbell TOA5", stamped_at="end")
METER = Dialect(
    "METER export",
    rules=(
        Rule(rf"Port ?\d+ Precipitation{_UNIT}", "rain"),
        Rule(rf"Port ?\d+ Air Temperature{_UNIT}", "tmean"),
        Rule(rf"Port ?\d+ Relative Humidity{_UNIT}", "rh"),
        Rule(rf"Port ?\d+ Wind Speed{_UNIT}", "wind"),
        Rule(rf"Port ?\d+ Solar Radiation{_UNIT}", "radiation"),
    ),
    stamped_at="end",
)
# A tower's wind is left to `columns`, since it is measured far above 2 m.
_FLUX_RULES = (
    Rule("P_F", "rain", "mm"),
    Rule(f"P{_POSITION}", "rain", "mm"),
    Rule("TA_F", "tmean", "degC"),
    Rule(f"TA{_POSITION}", "tmean", "degC"),
    Rule(f"RH{_POSITION}", "rh", "%"),
    Rule("SW_IN_F", "radiation", "W/m2"),
    Rule(f"SWC{_POSITION}", "theta", flag="_QC"),
    Rule(f"TS{_POSITION}", "soil_temperature", "degC"),
)
_USCRN_SOIL = (
    Rule(r"SOIL_MOISTURE_(?P<cm>\d+)(?:_DAILY)?", "theta", "m3/m3"),
    Rule(r"SOIL_TEMP_(?P<cm>\d+)(?:_DAILY)?", "soil_temperature", "degC"),
)
USCRN_DAILY = Dialect(
    "USCRN daily01",
    "P_DAILY_CALC",
    (
        Rule("P_DAILY_CALC", "rain", "mm"),
        Rule("T_DAILY_MAX", "tmax", "degC"),
        Rule("T_DAILY_MIN", "tmin", "degC"),
        Rule("T_DAILY_AVG", "tmean", "degC"),
        Rule("RH_DAILY_MAX", "rh_max", "%"),
        Rule("RH_DAILY_MIN", "rh_min", "%"),
        Rule("RH_DAILY_AVG", "rh", "%"),
        Rule("SOLARAD_DAILY", "radiation", "MJ/m2"),
        *_USCRN_SOIL,
    ),
    is_archive=True,
)
USCRN_HOURLY = Dialect(
    "USCRN hourly02",
    "T_HR_AVG",
    (
        Rule("P_CALC", "rain", "mm"),
        Rule("T_MAX", "tmax", "degC"),
        Rule("T_MIN", "tmin", "degC"),
        Rule("T_HR_AVG", "tmean", "degC"),
        Rule("RH_HR_AVG", "rh", "%", "_FLAG"),
        Rule("SOLARAD", "radiation", "W/m2", "_FLAG"),
        *_USCRN_SOIL,
    ),
    "end",
    is_archive=True,
)
_BY_SIGNATURE = (
    USCRN_DAILY,
    USCRN_HOURLY,
    Dialect("AmeriFlux or FLUXNET", "TIMESTAMP_(START|END)", _FLUX_RULES, is_archive=True),
    # By the day, a flag is the share of values that were measured or well filled.
    Dialect(
        "FLUXNET daily",
        r"SW_IN_F|SWC_F_MDS_\d+|TA_F_QC",
        _FLUX_RULES,
        is_archive=True,
        is_flagged=lambda share: share < 0.5,
    ),
    Dialect(
        "NRCS SCAN or SNOTEL report",
        rf"{_STATION}(Soil Moisture Percent -|Precipitation (Increment|Accumulation) \().*",
        (
            Rule(f"{_STATION}Precipitation Increment{_UNIT}", "rain"),
            Rule(f"{_STATION}Precipitation Accumulation{_UNIT}", "rain", is_total=True),
            Rule(f"{_STATION}Air Temperature Maximum{_UNIT}", "tmax"),
            Rule(f"{_STATION}Air Temperature Minimum{_UNIT}", "tmin"),
            Rule(f"{_STATION}Air Temperature Average{_UNIT}", "tmean"),
            Rule(rf"{_STATION}Air Temperature Observed \(\w+\)( Mean of Hourly Values)?", "tmean"),
            Rule(rf"{_STATION}Relative Humidity \(\w+\)( Mean of Hourly Values)?", "rh"),
            Rule(f"{_STATION}Wind Speed Average{_UNIT}", "wind"),
            Rule(f"{_STATION}Solar Radiation Average{_UNIT}", "radiation"),
            Rule(rf"{_STATION}Soil Moisture Percent -(?P<inch>\d+)in{_UNIT}", "theta"),
            Rule(
                rf"{_STATION}Soil Temperature Observed -(?P<inch>\d+)in{_UNIT}", "soil_temperature"
            ),
        ),
        is_archive=True,
    ),
    # Its daily rows are those of midnight, with the totals of the day before.
    Dialect(
        "NRCS SCAN or SNOTEL table",
        r"(SMS|STO|PREC|PRCP)\.[IDH]-\d.*",
        (
            Rule(rf"PRCP\.[DH]-\d{_UNIT}", "rain"),
            Rule(rf"PREC\.I-\d{_UNIT}", "rain", is_total=True),
            Rule(rf"TMAX\.[DH]-\d{_UNIT}", "tmax"),
            Rule(rf"TMIN\.[DH]-\d{_UNIT}", "tmin"),
            Rule(rf"TAVG\.[DH]-\d{_UNIT}", "tmean"),
            Rule(rf"WSPDV\.[DH]-\d{_UNIT}", "wind"),
            Rule(rf"SRAD[VT]\.[DH]-\d{_UNIT}", "radiation"),
            Rule(rf"SMS\.I-\d:-(?P<inch>\d+){_UNIT}", "theta"),
            Rule(rf"STO\.I-\d:-(?P<inch>\d+){_UNIT}", "soil_temperature"),
        ),
        "end",
        is_archive=True,
    ),
    Dialect(
        "Kansas Mesonet",
        "TEMP2M(AVG|MAX|MIN)|SRAVG",
        (
            Rule("PRECIP", "rain", "mm"),
            Rule("TEMP2MMAX", "tmax", "degC"),
            Rule("TEMP2MMIN", "tmin", "degC"),
            Rule("TEMP2MAVG", "tmean", "degC"),
            Rule("RELHUM2MMAX", "rh_max", "%"),
            Rule("RELHUM2MMIN", "rh_min", "%"),
            Rule("RELHUM2MAVG", "rh", "%"),
            Rule("WSPD2MAVG", "wind", "m/s"),
            Rule("SRAVG", "radiation", "W/m2"),
            Rule("SR", "radiation", "MJ/m2"),
            Rule(r"SOILTMP(?P<cm>\d+)AVG(?:655)?", "soil_temperature", "degC"),
        ),
        "end",
        is_archive=True,
    ),
)
# Radiation is per square metre, also where a heading cuts that short.
_SHORTENED = {r"\(watt\)": "(W/m2)", r"\(MJ/m\)": "(MJ/m2)", r"(?<=^radiation_)mj$": "MJ/m2"}


def has_ports(above: list[list[str]]) -> bool:
    """METER's header has the ports two rows above it."""
    return len(above) > 1 and "".join(above[-2][1:2]).lower().startswith("port")


def recognised(table: Table) -> tuple[Table, Dialect]:
    """The table, with headings that are whole in one row, and its format."""
    if has_ports(table.above):
        return replace(table, labels=_meter_labels(table)), METER
    labels = dict(table.labels)
    for short, whole in _SHORTENED.items():
        labels = {key: re.sub(short, whole, label, flags=re.I) for key, label in labels.items()}
    table = replace(table, labels=labels)
    firsts = [row[0].upper() for row in (*table.above[:1], *table.below[:1])]
    if {"TOA5", "TOACI1", "TS"}.intersection(firsts):
        return table, TOA5
    for dialect in _BY_SIGNATURE:
        if any(re.fullmatch(dialect.signature, label, re.I) for label in labels.values()):
            return table, dialect
    return table, PLAIN


def _meter_labels(table: Table) -> dict[str, str]:
    """From ' °C Soil Temperature' under 'Port 3' to 'Port 3 Soil Temperature (°C)'."""
    ports, labels = table.above[-2], dict(table.labels)
    for key, place in table.places.items():
        unit, _, name = labels[key].partition(" ")
        if key != "time" and name and place < len(ports):
            labels[key] = f"{ports[place]} {name} ({'fraction' if unit == 'RH' else unit})"
    return labels
