"""The headings that surveyors' tables use, and the quantities under them."""

from geokalman.io.quantities import Quantity

_SPELLINGS = {
    "epoch": "epoch campaign cycle survey",
    "date": (
        "date datetime timestamp time date/time reading_date survey_date measurement_date fecha"
    ),
    "clock": "time",
    "point": "point target prism point_id point_name id name site code target_pt_id point_no pt",
    "sensor": (
        "sensor point instrument sensor_id sensor_name instrument_id point_id point_name benchmark "
        "bm gauge pendulum mark marker target prism name site station id code point_no pt"
    ),
    "target": (
        "target to to_point rover point prism point_name point_id id name code target_pt_id "
        "point_no pt"
    ),
    "station": "station from from_point station_id standpoint station_name at base",
    "setup": "setup set",
    "face": "face",
    "role": "role",
    "fixed": "fixed fix",
    "kind": "kind type",
    "value": "value",
    "reading": (
        "value displacement settlement subsidence heave deformation movement deflection opening "
        "crack_width width aperture extension convergence disp reading measurement result"
    ),
    "sigma": "sigma sd stdev std",
    "direction": "direction hz horizontal_angle ha hz_angle hz.angle",
    "zenith": "zenith v zenith_angle vz za vertical_angle v_angle v.angle",
    "slope_distance": "slope_distance slope slope_dist sd slope_dist.",
    "horizontal_distance": "horizontal_distance horizontal_dist hd horz_distance",
    "height_difference": "height_difference height_diff dh delta_h Δh",
    "length": "length distance dist line_length km",
    "setups": "setups n_setups number_of_setups stations",
    "backsight": "backsight bs back",
    "intermediate": "intermediate intermediate_sight is int ifs",
    "foresight": "foresight fs fore",
    "back_length": "back_length back_distance backsight_distance bs_distance bs_dist",
    "fore_length": "fore_length fore_distance foresight_distance fs_distance fs_dist",
    "angle": "angle",
    "azimuth": "azimuth bearing az",
    "vector_east": "vector_east de d_east delta_east delta_e Δe",
    "vector_north": "vector_north dn d_north delta_north delta_n Δn",
    "vector_height": "vector_height du d_up delta_up delta_u Δu d_height dh delta_h",
    "vector_x": "dx delta_x Δx",
    "vector_y": "dy delta_y Δy",
    "vector_z": "dz delta_z Δz",
    "temperature": "temperature temp air_temperature air_temp av_temp dry_temp t",
    "pressure": "pressure air_pressure press p",
    "humidity": "humidity relative_humidity rel_humidity rh",
    "ppm": "ppm atmos_ppm atmospheric_ppm ppm_correction",
    "station_east": "station_easting station_east",
    "station_north": "station_northing station_north",
    "instrument_height": "instrument_height ih hi inst_height inst.ht.",
    "target_height": "target_height reflector_height prism_height th hr ht refl.ht.",
    "prism_constant": "prism_constant add_const",
    "east": "east easting target_easting e x",
    "north": "north northing target_northing n y",
    # GeoMoS's Target Elevation goes before H, which its exports may use for the direction.
    "height": "height elevation target_elevation up h z elev elev. altitude u",
    "sigma_east": "sigma_east sigma_e sig_e sd_east se sigma_x",
    "sigma_north": "sigma_north sigma_n sig_n sd_north sn sigma_y",
    "sigma_height": "sigma_height sigma_h sig_u sd_height sh sigma_z sigma_u sigma_up su",
}
HEADINGS = {name: words.split() for name, words in _SPELLINGS.items()}

# A pendulum's or a joint meter's.
COMPONENTS = [
    ["radial", "radial_displacement", "rad", "downstream", "upstream_downstream"],
    ["tangential", "tangential_displacement", "tang", "tan", "lateral", "left_right"],
    ["vertical", "vertical_displacement"],
]

_STAFF = (-8, 8)
_PLAN = (-1e8, 1e8)  # a grid's zone may stand before its easting
_HEIGHT, _SIGHT, _ABOVE_MARK, _SIGMA = (-1e5, 1e5), (0, 1e5), (-20, 20), (0, 1e3)

QUANTITIES = {
    "direction": Quantity("direction", "gon", (-400, 400)),
    "zenith": Quantity("zenith angle", "gon", (0, 400)),
    "slope_distance": Quantity("slope distance", "m", _SIGHT),
    "horizontal_distance": Quantity("horizontal distance", "m", _SIGHT),
    "height_difference": Quantity("height difference from mark to mark", "m", (-9e3, 9e3)),
    "length": Quantity("length of the levelled line", "m", (0, 1e6), shares_unit=False),
    "sight_length": Quantity("length of the sight", "m", (0, 1e3), shares_unit=False),
    "backsight": Quantity("backsight's staff reading", "m", _STAFF, by_size=("mm",)),
    "intermediate": Quantity("intermediate staff reading", "m", _STAFF, by_size=("mm",)),
    "foresight": Quantity("foresight's staff reading", "m", _STAFF, by_size=("mm",)),
    "angle": Quantity("angle", "gon", (-400, 400)),
    "azimuth": Quantity("azimuth", "gon", (-400, 400)),
    **{
        f"vector_{axis}": Quantity(f"vector's {axis}", "m", (-1e6, 1e6))
        for axis in ("east", "north", "height", "x", "y", "z")
    },
    "temperature": Quantity(
        "air temperature", "degC", (-70, 60), by_size=("degF", "K"), shares_unit=False
    ),
    "pressure": Quantity(
        "air pressure", "hPa", (450, 1150), (0,), ("Pa", "kPa", "inHg"), shares_unit=False
    ),
    "humidity": Quantity("relative humidity", "%", (0, 105), shares_unit=False),
    "ppm": Quantity("correction for the weather", "ppm", (-500, 500), shares_unit=False),
    "instrument_height": Quantity("instrument height", "m", _ABOVE_MARK),
    "target_height": Quantity("target height", "m", _ABOVE_MARK),
    "prism_constant": Quantity(
        "prism constant (watched for changes)", "m", (-1, 1), by_size=("mm",), shares_unit=False
    ),
    "antenna_height": Quantity("antenna height (watched for changes)", "m", (-100, 100)),
    "east": Quantity("east", "m", _PLAN),
    "north": Quantity("north", "m", _PLAN),
    "height": Quantity("height", "m", _HEIGHT),
    "station_east": Quantity("station's east (to tell set-ups apart)", "m", _PLAN),
    "station_north": Quantity("station's north (to tell set-ups apart)", "m", _PLAN),
    "station_height": Quantity("station's height", "m", _HEIGHT),
    "turn": Quantity("turn of the circle at a free station", "gon", (-400, 400)),
    "reading": Quantity("reading", "m", _PLAN, has_remarks=True),
    "reading_sigma": Quantity("sigma of a reading", "m", _SIGMA, has_remarks=True),
    "sigma": Quantity("sigma of each coordinate", "m", _SIGMA),
    "sigma_east": Quantity("sigma of east", "m", _SIGMA),
    "sigma_north": Quantity("sigma of north", "m", _SIGMA),
    "sigma_height": Quantity("sigma of height", "m", _SIGMA),
}
