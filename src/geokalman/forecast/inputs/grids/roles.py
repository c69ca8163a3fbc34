"""Which field of a gridded file a variable or a predictor wants."""

import re
from dataclasses import dataclass

from geokalman.errors import InputError, listing, suggestion
from geokalman.forecast.bias.quantity_names import DEW_POINT, TEMPERATURE, WIND_SPEED
from geokalman.forecast.inputs.grids.fields import (
    SCREEN_LEVEL,
    SURFACE,
    GridFile,
    Layer,
    NoSuchFieldError,
    best_statistic,
    contents,
)

GUST, EASTWARD, NORTHWARD, PREDICTOR = "gust", "eastward", "northward", "predictor"
WINDS = (WIND_SPEED, GUST, EASTWARD, NORTHWARD)
ROLE_NAMES = {
    TEMPERATURE: "air temperature",
    DEW_POINT: "dew point",
    WIND_SPEED: "wind speed",
    GUST: "gust",
    EASTWARD: "eastward wind",
    NORTHWARD: "northward wind",
    PREDICTOR: "predictor",
}

_MAST_LEVEL = "10 m"
_AT = r"(_?\d+_?m?(aboveground)?|_surface)?"
_NAMES = {
    DEW_POINT: rf"2d|tdps|(d(?=2m)|td|dpt|dew_?point(_temperature)?){_AT}",
    WIND_SPEED: rf"\d+si|sfcwind(max)?|(si|sp(?=_10)|ws|wspd|wind|wind_?speed){_AT}",
    GUST: rf"i?10fg\d?|[iv]?fg10|vmax_10m|wspd10max|(gust|wind_gust|wind_speed_of_gust){_AT}",
    EASTWARD: rf"\d+u|uas|(u|ugrd|x_wind|eastward_wind){_AT}",
    NORTHWARD: rf"\d+v|vas|(v|vgrd|y_wind|northward_wind){_AT}",
}
_GUST_COMPONENTS = {
    EASTWARD: r"(ugust|x_wind_gust|10efg).*",
    NORTHWARD: r"(vgust|y_wind_gust|10nfg).*",
}


@dataclass(frozen=True)
class Wanted:
    role: str
    names: tuple[str, ...]  # that the study gives
    level: str | None
    statistic: str

    @property
    def usual_level(self) -> str:
        return _MAST_LEVEL if self.role in WINDS else SCREEN_LEVEL

    def components(self) -> list["Wanted"]:
        """What a speed is made from where a file has none."""
        is_speed = self.role == WIND_SPEED or (self.role == GUST and bool(self.names))
        roles = (EASTWARD, NORTHWARD) if is_speed else ()
        return [Wanted(role, self.names, self.level, self.statistic) for role in roles]

    def is_usual(self, layer: Layer) -> bool:
        """Whether a field is at the height of a station's instrument."""
        if self.role == TEMPERATURE:
            return layer.is_at_screen_level
        level = level_in_name(layer) or layer.level
        if self.role == DEW_POINT:
            return level == SCREEN_LEVEL or layer.is_at_screen_level
        return level == _MAST_LEVEL or (self.role == GUST and level == SURFACE)


def level_in_name(layer: Layer) -> str:
    """It outranks the file's: GRIB 1 has 10u at the surface, and merged files mix their levels."""
    name = layer.name.lower()
    if name in ("uas", "vas") or name.startswith("sfcwind"):
        return _MAST_LEVEL
    found = re.search(r"(?<!\d)(2|10|100|200)(?!\d)", name)
    return f"{found[1]} m" if found else SCREEN_LEVEL * (name == "tdps")


def role_of(layer: Layer) -> str | None:
    if layer.is_air_temperature:
        return TEMPERATURE
    for name in (layer.name, *layer.aliases):
        for role, pattern in (*_NAMES.items(), *_GUST_COMPONENTS.items()):
            if re.fullmatch(pattern, name, re.I):
                return role
    return None


def choose(file: GridFile, wanted: Wanted) -> Layer:
    """The usual field or what the study names, best suited to the statistic that is wanted."""
    names, level = wanted.names, wanted.level
    found = [own for own in file.layers if _is_candidate(own, wanted)]
    if level:
        is_level = level.replace(" ", "").removesuffix("m")
        named = [own for own in found if level_in_name(own).removesuffix(" m") == is_level]
        found = [own for own in found if own.is_at(level)] or named
    elif wanted.role != PREDICTOR:
        usual = [own for own in found if wanted.is_usual(own)]
        unplaced = [own for own in found if not (own.level or level_in_name(own))]
        found = usual or (found if names else unplaced)
    best = best_statistic(found, wanted.statistic, bool(names) or wanted.role == GUST)
    found = [own for own in found if best in (None, own.statistic)]
    if len(found) > 1 and not names:
        found = [own for own in found if own.has_usual_name][:1] or found
    if len(found) == 1:
        return found[0]
    meaning = ROLE_NAMES[wanted.role]
    sought = f"variable {listing(map(repr, names))}" if names else meaning
    sought += f" at {level or wanted.usual_level}" * bool(level or not names)
    sought += ", nor both components of a wind" * bool(wanted.components())
    known = [own.name for own in file.layers]
    keys = {
        TEMPERATURE: "`grid.level` and `grid.variable`",
        PREDICTOR: "the predictor's `columns` and `level`",
    }.get(wanted.role, "the variable's `field` and `level`")
    cure = suggestion(names[0], known) if names and names[0] not in known else ""
    cure += f"Choose with {keys}; the file has: {contents(file)}."
    if found:
        problem = f"{listing(own.label for own in found)} could each be the "
        raise InputError(file.path, None, problem + meaning.removeprefix("air "), cure)
    raise NoSuchFieldError(file.path, None, f"there is no {sought}", cure)


def _is_candidate(layer: Layer, wanted: Wanted) -> bool:
    if not wanted.names:
        is_gust = any(re.fullmatch(own, layer.name, re.I) for own in _GUST_COMPONENTS.values())
        return role_of(layer) == wanted.role and not is_gust
    if not {layer.name, *layer.aliases} & set(wanted.names):
        return False
    if wanted.role in (EASTWARD, NORTHWARD):
        return role_of(layer) == wanted.role
    return wanted.role not in WINDS or role_of(layer) not in (EASTWARD, NORTHWARD)
