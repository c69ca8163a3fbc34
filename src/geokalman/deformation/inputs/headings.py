"""The headings that surveyors' tables use."""


def _with_units(units: str, names: str) -> list[str]:
    return [f"{name}{unit}" for name in names.split() for unit in ["", *units.split()]]


_LENGTHS, _ANGLES = "_m _mm _ft", "_gon _grad _deg _dms"

HEADINGS = {
    "epoch": ["epoch", "campaign", "cycle", "survey"],
    "date": ["date", "datetime", "timestamp", "time"],
    "clock": ["time"],
    "point": ["point", "target", "prism", "point_id", "point_name", "id", "name", "site", "code"],
    "target": ["target", "to", "point", "prism", "point_name", "point_id", "id", "name", "code"],
    "station": ["station", "from", "station_id", "standpoint"],
    "setup": ["setup", "set"],
    "face": ["face"],
    "role": ["role"],
    "kind": ["kind", "type"],
    "value": ["value"],
    "sigma": ["sigma", "sd", "stdev", "std"],
    "direction": _with_units(_ANGLES, "direction hz horizontal_angle ha"),
    "zenith": _with_units(_ANGLES, "zenith v zenith_angle vz za vertical_angle"),
    "slope_distance": _with_units(_LENGTHS, "slope_distance slope slope_dist sd"),
    "horizontal_distance": _with_units(_LENGTHS, "horizontal_distance horizontal_dist hd"),
    "instrument_height": _with_units(_LENGTHS, "instrument_height ih hi"),
    "target_height": _with_units(_LENGTHS, "target_height reflector_height prism_height th hr ht"),
    "east": _with_units(_LENGTHS, "east easting e x"),
    "north": _with_units(_LENGTHS, "north northing n y"),
    "height": _with_units(_LENGTHS, "height elevation up h z"),
    "sigma_east": _with_units(_LENGTHS, "sigma_east sigma_e sig_e sd_east se sigma_x"),
    "sigma_north": _with_units(_LENGTHS, "sigma_north sigma_n sig_n sd_north sn sigma_y"),
    "sigma_height": _with_units(_LENGTHS, "sigma_height sigma_h sig_u sd_height sh sigma_z"),
}
