"""How earth scientists spell units, and the datums that they write after them."""

import re

# By Pint's name: the symbol that is shown, then other spellings. Case does not count, and field
# usage goes before SI, in which C is a coulomb and kt a kilotonne.
_SPELLINGS = {
    "meter": "m meter meters metre metres metro metros mtr",
    "millimeter": "mm millimeter millimeters millimetre millimetres",
    "centimeter": "cm centimeter centimeters centimetre centimetres",
    "decimeter": "dm decimeter decimeters decimetre decimetres",
    "kilometer": "km kilometer kilometers kilometre kilometres",
    "micrometer": "μm um micron microns micrometer micrometers micrometre micrometres",
    "foot": "ft foot feet ift",
    "survey_foot": "usft ftus sft",
    "inch": "in inch inches",
    "yard": "yd yard yards",
    "mile": "mi mile miles",
    "degC": "°C c degc celsius centigrade oc",
    "degF": "°F f degf fahrenheit",
    "kelvin": "K degk kelvin kelvins",
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "week weeks wk",
    "month": "month months",
    "year": "year years yr yrs",
    "percent": "% pct percent percentage",
    "ppm": "ppm",
    "dimensionless": "fraction frac wfv unitless dimensionless",
    "degree": "deg ° degree degrees dms",
    "grade": "gon gons grad grads gr g",
    "milligrade": "mgon",
    "radian": "rad radian radians",
    "milliradian": "mrad",
    "arcsecond": "arcsec arcsecond arcseconds",
    "liter": "L liter liters litre litres",
    "megaliter": "ML megaliter megaliters megalitre megalitres",
    "gallon": "gal gallon gallons",
    "acre_foot": "acre-ft acft acrefoot",
    "knot": "kt kts kn knot knots",
    "watt": "W watt watts",
    "kilowatt": "kW",
    "watt_hour": "Wh",
    "kilowatt_hour": "kWh",
    "joule": "J joule joules",
    "kilojoule": "kJ",
    "megajoule": "MJ",
    "langley": "ly langley langleys",
    "kilogram": "kg",
    "pascal": "Pa",
    "hectopascal": "hPa mbar mb millibar millibars",
    "kilopascal": "kPa cbar",
    "psi": "psi",
    "mmHg": "mmHg",
    "inHg": "inHg",
}
NAMES = {word.lower(): name for name, words in _SPELLINGS.items() for word in words.split()}
SYMBOLS = {name: words.split()[0] for name, words in _SPELLINGS.items()}

TEMPERATURES = frozenset({"degC", "degF", "kelvin"})
TIMES = frozenset({"second", "minute", "hour", "day", "week", "month", "year"})
VOLUMES = frozenset({"liter", "megaliter", "gallon", "acre_foot"})

# Bare in a heading, these may be something else: SW_IN, t_min, well_F.
LOOSE_WORDS = frozenset(
    {"m", "in", "c", "f", "k", "oc", "w", "j", "l", "ms", "pa", "mb", "mi", "ly", "kn", "ml", "dm"}
    | {"deg", "degree", "degrees", "°", "grad", "rad", "frac", "fraction", "um", "wh", "kg"}
    | {"g", "gr", "cc"}
)

# Words that stand for a whole expression.
ABBREVIATIONS = {
    **dict.fromkeys(["ms", "mps"], "m/s"),
    **dict.fromkeys(["kmh", "kph", "kmph"], "km/h"),
    "mph": "mi/h",
    "gpm": "gal/min",
    "gpd": "gal/d",
    "cfs": "ft3/s",
    "cfd": "ft3/d",
    "lps": "L/s",
    "cumecs": "m3/s",
    "cc": "0.1 mgon",
    "wm2": "W/m2",
    "mjm2": "MJ/m2",
}

_GAP = r"[\s_.-]*"
_DEGREE = rf"(?:°|deg(?:ree)?s?|grad|grados?){_GAP}"
_WORD_END = r"(?![^\W\d_])"
# Spellings of several words or signs, each with the one word that replaces it.
PHRASES = [
    (re.compile(rf"(?:{pattern}){_WORD_END}", re.I), word)
    for pattern, word in {
        rf"{_DEGREE}(?:c|celsius|centigrade)": "degc",
        rf"{_DEGREE}(?:f|fahrenheit)": "degf",
        rf"{_DEGREE}(?:k|kelvin)": "degk",
        rf"(?:u{_GAP}s{_GAP}(?:survey{_GAP})?|survey{_GAP})f(?:ee|oo)?t": "usft",
        rf"f(?:ee|oo)?t{_GAP}us": "usft",
        rf"ac(?:re)?{_GAP}f(?:ee|oo)?t": "acft",
        rf"vol{_GAP}%|%{_GAP}(?:vol|vwc|rh|v/v)": "%",
        r"v/v|vol/vol|cc/cc": "fraction",
        r"°\s*['′]\s*(?:\"|′′|'')": "dms",
        r"\"|′′|''|arc[\s_-]sec(?:onds?)?": "arcsec",
    }.items()
]

_DATUMS = (
    r"navd[\s_]?(?:19)?88|ngvd[\s_]?(?:19)?29|navd|ngvd|nap|taw|ngf|nhn|nn|ahd|aod|odn?|cgvd\d*"
    r"|a\.?m?\.?s\.?l\.?|msl|s\.?n\.?m\.?|[ab]\.?g\.?[ls]\.?|bls|bmp|btoc|mv|utm\w*|wgs[\s_]?84"
    r"|nad[\s_]?\d\d|etrs[\s_]?89|lv95|rd"
)
DATUM = re.compile(
    rf"(?:(?:above|below|rel\w*|t\.?o\.?v\.?|ü\.?|über|unter|u\.)[\s_].*|ü\..*|{_DATUMS})", re.I
)
JOINED_DATUM = re.compile(rf"(m|cm|ft)({_DATUMS})(?![^\W_])", re.I)  # masl, mAOD, ftbgs
STATISTIC = re.compile(r"(?:avg|mean|tot|total|sum|max|min|smp|std|wvt|obs|observed)", re.I)
