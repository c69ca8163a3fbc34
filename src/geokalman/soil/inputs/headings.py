"""The headings that are recognised in any station's table. A unit may be added to each."""

import re
from typing import NamedTuple

from geokalman.io.text import ascii_digits
from geokalman.io.unit_words import INCH_MARK
from geokalman.io.units import convert, normalised, parse_unit

# Campbell's usual names are among them.
WEATHER = {
    "rain": "rain precipitation precip prec prcp rainfall rr rain_tot precip_tot",
    "irrigation": "irrigation",
    "et0": "et0 eto pet etos etos_tot eto_tot",
    "tmax": "airtc_max airtf_max airt_max tmax tx",
    "tmin": "airtc_min airtf_min airt_min tmin tn",
    "tmean": "airtc_avg airtf_avg airt_avg airtc airtf tmean tavg tair air_temperature ta tg",
    "rh_max": "rh_max",
    "rh_min": "rh_min",
    "rh": "rh relative_humidity humidity rh_avg rh_mean",
    "wind": "wind wind_speed u2 ws_ms_avg ws_avg ws_ms_s_wvt ws_mph_s_wvt",
    "radiation": "radiation solar_radiation rs solar slrmj_tot slrw_avg slrkw_avg",
    "sunshine": "sunshine",
    "bottom_head": "bottom_head",
    "water_table": "water_table",
}
TIME = (
    *("timestamp", "datetime", "date_time", "date", "time", "timestamps", "tmstamp", "lst_date"),
    *("timestamp_end", "timestamp_start", "timestamp_utc", "datetime_utc", "time_utc"),
    *("day", "days", "elapsed_days"),
)
SENSORS = {
    "depth": "depth",
    "theta": "theta moisture soil_moisture water_content vwc swc sm",
    "flag": "flag quality",
    "soil_temperature": "soil_temperature soil_temp tsoil",
}
SITE = "wbanno wban station station_id station_name stid site site_id"

# What may stand before a depth.
MOISTURE = r"(?:theta|θ|sm|swc|vwc?|(?:soil[\s_]?)?moisture|(?:soil[\s_]?)?water[\s_]content)?"
SOIL_TEMPERATURE = r"ts|st|t[\s_]?soil|stemp|soil[\s_]?t(?:e?mp(?:erature)?)?"
ANY_TEMPERATURE = r"t|temp(?:erature)?"

# What an unread column seems to hold.
LIKE_MOISTURE = re.compile(r"(^|[\s_])(vwc?|swc|theta)(\b|_|\d)|water[\s_]content|moisture", re.I)
LIKE_THERMOMETER = re.compile(r"soil[\s_]?te?mp|t[\s_]?soil|^ts_|^t10[789]", re.I)
LIKE_FLAG = re.compile(r"[\s_](qc|flag)$", re.I)
LIKE_WEATHER = {
    "irrigation": re.compile(r"irrig", re.I),
    "radiation": re.compile(r"solar|^srad|shortwave|global[\s_]?rad", re.I),
    "wind": re.compile(r"wind[\s_]?sp|^wspd|^ws(_|$)", re.I),
    "rh": re.compile(r"rel\w*[\s_.]*hum|^relh", re.I),
}

_DEPTH = r"[\s_@(\[-]*(\d+(?:\.\d+)?)(?:[\s_]*(cm|mm|m|inch(?:es)?|in(?! [^(\[]))(?![^\W_]))?[)\]]?"
_BESIDE_UNIT = re.compile(r"[(\[].*[)\]]|^ in |[\s_](?:avg|mean|smp)(?![^\W_])", re.I)


class Depth(NamedTuple):
    number: float
    unit: str  # empty where the heading has none

    @property
    def cm(self) -> float:
        return round(float(convert(self.number, self.unit or "cm", "cm")), 6)


def depth_in(heading: str, name: str) -> Depth | None:
    """As in theta_5cm, "VWC 0.1 m (%)" or ts_4in_degF, whose start is the pattern ``name``."""
    text = re.sub(
        rf"(?<=\d)\s?(?:{INCH_MARK.pattern}|”)", "inch", normalised(ascii_digits(heading))
    )
    if not (found := re.match(f"(?:{name}){_DEPTH}", text, re.I)):
        return None
    if rest := _BESIDE_UNIT.sub("", text[found.end() :]).strip(" _"):
        unit = parse_unit(rest, any_of_pint=False)
        # theta_5cm_min is no mean, and theta_0_10cm has no one depth.
        if not unit or unit.qualifier or unit.is_time or rest[0].isdigit() or rest[0] == "-":
            return None
    return Depth(float(found[1]), (found[2] or "").lower())
