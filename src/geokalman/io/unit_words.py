"""How earth scientists spell units, and the datums that they write after them."""

import re

# By Pint's name: the symbol that is shown, then other spellings. Case does not count, and field
# usage goes before SI, in which C is a coulomb and kt a kilotonne.
_SPELLINGS = {
    "meter": "m meter meters metre metres metro metros metri mtr м",
    "millimeter": "mm millimeter millimeters millimetre millimetres мм",
    "centimeter": "cm centimeter centimeters centimetre centimetres см",
    "decimeter": "dm decimeter decimeters decimetre decimetres дм",
    "kilometer": "km kilometer kilometers kilometre kilometres км",
    "hectometer": "hm",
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
    "grade": "gon gons grad grads gr g гон",
    "milligrade": "mgon",
    "radian": "rad radian radians",
    "milliradian": "mrad",
    "arcsecond": "arcsec arcsecond arcseconds",
    "liter": "L liter liters litre litres л",
    "kiloliter": "kL kiloliter kiloliters kilolitre kilolitres",
    "megaliter": "ML megaliter megaliters megalitre megalitres",
    "gallon": "gal gallon gallons usgal",
    "imperial_gallon": "impgal igal",
    "acre_foot": "acre-ft acft acrefoot af",
    "knot": "kt kts kn knot knots",
    "watt": "W watt watts",
    "kilowatt": "kW",
    "watt_hour": "Wh",
    "kilowatt_hour": "kWh",
    "joule": "J joule joules",
    "kilojoule": "kJ",
    "megajoule": "MJ",
    "calorie": "cal calorie calories",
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
VOLUMES = frozenset({"liter", "kiloliter", "megaliter", "gallon", "imperial_gallon", "acre_foot"})

# These name a period only in a divisor: alone, "a", "Tag" and "std" are something else.
_PERIODS = {
    "s": "sek seg sekunde с сек",
    "min": "мин",
    "h": "std stunde uur hora heure ч час",
    "d": "tag dag jour día dia giorno сут сутки",
    "month": "mo mon monat maand mois mes мес",
    "yr": "a y annum jahr jaar an año ano anno год",
}
PERIODS = {word: period for period, words in _PERIODS.items() for word in words.split()}
SCALES = {"tenth": 0.1, "hundredth": 0.01, "thousandth": 0.001, "hundred": 100.0}
SCALES |= dict.fromkeys(["thousand", "tausend", "tsd", "тыс"], 1e3)
SCALES |= dict.fromkeys(["million", "millionen", "millones", "mio", "млн"], 1e6) | {"billion": 1e9}

# Bare in a heading, these may be something else: SW_IN, t_min, well_F.
LOOSE_WORDS = frozenset(
    {"m", "in", "c", "f", "k", "oc", "w", "j", "l", "ms", "pa", "mb", "mi", "ly", "kn", "ml", "dm"}
    | {"deg", "degree", "degrees", "°", "grad", "rad", "frac", "fraction", "um", "wh", "kg"}
    | {"g", "gr", "cc", "af", "hm", "cal", "kl", "cmd", "cmh", "м", "л"}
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
    "igpm": "impgal/min",
    "igpd": "impgal/d",
    "kgal": "1e3 gal",
    "mgal": "1e6 gal",
    "mgd": "1e6 gal/d",
    "mcm": "1e6 m3",
    "mld": "ML/d",
    "afy": "acft/yr",
    "cmd": "m3/d",
    "cmh": "m3/h",
    "lpm": "L/min",
    "lps": "L/s",
    **dict.fromkeys(["decidegc", "decicelsius", "dcelsius"], "0.1 degC"),
    "cumecs": "m3/s",
    "cc": "0.1 mgon",
    "wm2": "W/m2",
    "mjm2": "MJ/m2",
}

_GAP = r"[\s_.-]*"
_DEGREE = rf"(?:°|deg(?:ree)?s?|grad|grados?){_GAP}"
_IMPERIAL = rf"(?:imp(?:erial)?|uk){_GAP}"
_WORD_END = r"(?![^\W\d_])"
# Spellings of several words or signs, each with the one word that replaces it.
PHRASES = [
    (re.compile(rf"(?:{pattern}){_WORD_END}", re.I), word)
    for pattern, word in {
        rf"{_DEGREE}(?:c|с|celsius|centigrade)": "degc",
        rf"{_DEGREE}(?:f|fahrenheit)": "degf",
        rf"{_DEGREE}(?:k|kelvin)": "degk",
        rf"(?:u{_GAP}s{_GAP}(?:survey{_GAP})?|survey{_GAP})f(?:ee|oo)?t": "usft",
        rf"f(?:ee|oo)?t[\s_.,(-]*(?:u\.?s\.?(?:{_GAP}survey)?|survey)\)?": "usft",
        rf"{_IMPERIAL}gal(?:lons?)?": "impgal",
        rf"{_IMPERIAL}gpm": "igpm",
        rf"{_IMPERIAL}gpd": "igpd",
        rf"u\.?s{_GAP}gal(?:lons?)?": "gal",
        rf"u\.?s{_GAP}gpm": "gpm",
        r"(?-i:Mm)\^?3": "mcm",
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
    r"|nad[\s_]?\d\d|etrs[\s_]?89|lv95|rd|s\.?l\.?m\.?|n\.?p\.?m\.?|toc"
    r"|from[\s_](?:the[\s_])?(?:toc|mp|top|casing|ground|land|surface|measuring).*"
)
DATUM = re.compile(
    rf"(?:(?:above|below|rel\w*|t\.?o\.?v\.?|ü\.?|über|unter|u\.)[\s_].*|ü\..*|{_DATUMS})", re.I
)
JOINED_DATUM = re.compile(rf"(m|cm|ft)({_DATUMS})(?![^\W_])", re.I)  # masl, mAOD, ftbgs
STATISTIC = re.compile(r"(?:avg|mean|tot|total|sum|max|min|smp|std|wvt|obs|observed)", re.I)
# A rate without its stroke: m3h, mmyr, ls.
JOINED_RATE = re.compile(
    r"(m3|ft3|l(?=s|min)|[mc]m(?!s))(s|sec|min|h|hr|d|day|yr|year|(?<=3)a)(?![^\W_])", re.I
)
INCH_MARK = re.compile(r"\"|′′|''")  # or seconds of arc
GRAD = re.compile(r"grad", re.I)  # gon in English, degrees in German

# What may stand beside a unit without changing it.
_REMARKS = (
    rf"{STATISTIC.pattern}|average|maximum|minimum|(?:hour|dai|month|year)ly|annual|cumulative"
    r"|measured|corrected|compensated|adjusted|manual|logger|raw|approx|net|gross|in|of|water|h2o"
    r"|equivalent|liquid|vwc|rh|volumetric|north|east|[ne]|true|local|grid|site|datum|ellipsoid\w*"
    r"|orthometric|itr[fs]\d*|ec[ei]f?|[gi]crf|j2000|egm\d*|epsg:?\d+|int(?:l|ernational)?|decimal"
    r"|degrees|\d+\s?h|elevation|height|level|depth|at[\s_][\d.]+\s?c?m|since[\s_].*"
)
_KNOWN = re.compile(rf"(?:(?:{_REMARKS}|{DATUM.pattern})(?:[\s_,;.:()]+|$))*", re.I)
# A factor, or a scale of temperature, in text that was not understood.
SCALING = re.compile(
    rf"(?<![^\W\d_])(?:(?:{'|'.join(SCALES)}|lakh|crore|mill|mln|mrd)s?(?![^\W\d_])"
    r"|[x×*]\s*10|10\s*\^|1e[+-]?\d|'000)|[a-z](?:celsius|fahrenheit|degc)",
    re.I,
)


def is_understood(text: str) -> bool:
    """Whether all of a text beside a unit is datums and known remarks."""
    return len(text) < 200 and bool(_KNOWN.fullmatch(text.strip(" _,;.:()")))
