"""The headings and units that are recognised in a station's table."""

import re

# Campbell's usual names are among them.
WEATHER = {
    "rain": (
        "rain precipitation precip prec prcp rainfall rr rain_mm precip_mm "
        "precipitation_mm rain_cm precip_cm rain_mm_tot rain_tot rain_in_tot"
    ),
    "irrigation": "irrigation irrigation_mm",
    "et0": "et0 eto pet et0_mm eto_mm pet_mm et0_cm etos etos_tot",
    "tmax": "airtc_max airt_c_max tmax tx tmax_c",
    "tmin": "airtc_min airt_c_min tmin tn tmin_c",
    "tmean": "airtc_avg airt_c_avg airtc tmean tavg tair air_temperature ta tg tmean_c",
    "rh_max": "rh_max",
    "rh_min": "rh_min",
    "rh": "rh relative_humidity humidity rh_avg rh_mean",
    "wind": "wind wind_speed u2 wind_m_s ws_ms_avg ws_ms_s_wvt",
    "radiation": "radiation solar_radiation rs solar radiation_mj slrmj_tot slrw_avg slrkw_avg",
    "sunshine": "sunshine sunshine_hours sunshine_h",
    "bottom_head": "bottom_head bottom_head_cm",
    "water_table": "water_table water_table_cm water_table_m",
}
OTHERS = {
    "time": "timestamp datetime date_time date time day days elapsed_days time_d",
    "depth": "depth depth_cm depth_m depth_mm depth_in",
    "theta": "theta moisture soil_moisture water_content vwc swc sm",
    "flag": "flag quality",
    "soil_temperature": "soil_temperature soil_temp tsoil",
}

_AT_DEPTH = r"[\s_@-]*(\d+(?:\.\d+)?)[\s_]*(cm|mm|m|in)?(?:_avg)?\s*(?:[(\[].*[)\]])?"
MOISTURE_AT_DEPTH = re.compile(
    r"(?:theta|θ|sm|swc|vwc?|(?:soil[\s_]?)?moisture|water[\s_]content)?" + _AT_DEPTH, re.I
)
TEMPERATURE_AT_DEPTH = re.compile(r"(?:ts|st|tsoil|soil[\s_]?temp(?:erature)?)" + _AT_DEPTH, re.I)
MOISTURE_WITHOUT_DEPTH = re.compile(
    r"(^|[\s_])(vwc?|swc|theta)(\b|_|\d)|water[\s_]content|moisture", re.I
)

# For each unit, a factor and an offset. The first is the usual one.
Units = dict[str, tuple[float, float]]
_AMOUNT: Units = {
    "mm": (1, 0),
    "mm/day": (1, 0),
    "mm/d": (1, 0),
    "mm/h": (1, 0),
    **dict.fromkeys(["cm", "cm/day", "cm/d", "cm/h"], (10, 0)),
    "m": (1000, 0),
    "in": (25.4, 0),
    "inch": (25.4, 0),
    "inches": (25.4, 0),
}
_DEGREES: Units = {"c": (1, 0), "k": (1, -273.15), "f": (5 / 9, -160 / 9)}
_PERCENT: Units = {"%": (1, 0), "%rh": (1, 0), "fraction": (100, 0), "rh": (100, 0)}
_LENGTH: Units = {"cm": (1, 0), "m": (100, 0), "mm": (0.1, 0), "in": (2.54, 0)}
UNITS: dict[str, Units] = {
    **dict.fromkeys(["rain", "irrigation", "et0"], _AMOUNT),
    **dict.fromkeys(["tmax", "tmin", "tmean", "soil_temperature"], _DEGREES),
    **dict.fromkeys(["rh_max", "rh_min", "rh"], _PERCENT),
    **dict.fromkeys(["bottom_head", "water_table", "depth"], _LENGTH),
    "wind": {"m/s": (1, 0), "meters/second": (1, 0), "km/h": (1 / 3.6, 0), "mph": (0.44704, 0)},
    "radiation": {"mj/m2": (1, 0), "mj/m2/day": (1, 0), "w/m2": (1, 0), "kw/m2": (1000, 0)},
    "sunshine": {"h": (1, 0), "hours": (1, 0)},
}
POSSIBLE = {
    **dict.fromkeys(["rain", "irrigation"], (0, 2000)),
    "et0": (-2, 30),
    **dict.fromkeys(["tmax", "tmin", "tmean"], (-90, 60)),
    **dict.fromkeys(["rh_max", "rh_min", "rh"], (0, 110)),
    "soil_temperature": (-60, 80),
    "wind": (0, 80),
    "radiation": (-30, 1600),
    "sunshine": (0, 24),
}


def plain_unit(unit: str) -> str:
    return re.sub(r"°|º|deg(rees)?|[\s^]", "", unit.lower()).replace("²", "2").replace("³", "3")
