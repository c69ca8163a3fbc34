"""The keys of a soil study that say what to read."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from geokalman.io.settings import ONE_OR_MORE, Folder, IsoDate, Settings, TableFormat, TableSource
from geokalman.soil.inputs.soils import TEXTURES, fault_of

Column = Literal[
    "time",
    "depth",
    "theta",
    "flag",
    "soil_temperature",
    "rain",
    "irrigation",
    "et0",
    "tmax",
    "tmin",
    "tmean",
    "rh_max",
    "rh_min",
    "rh",
    "wind",
    "radiation",
    "sunshine",
    "bottom_head",
    "water_table",
]

_LAYER_KEYS = (
    *(
        "layers",
        "weather",
        "node_spacing_cm",
        "roots",
        "crop_factor",
        "soil_evaporation_share",
        "snow",
        "bottom",
        "bottom_head_cm",
    ),
    *(
        "bottom_flux_cm_per_day",
        "top_head_cm",
        "top_flux_cm_per_day",
        "days",
        "initial_head_cm",
        "initial_theta",
        "pond_cm",
        "driest_surface_cm",
    ),
)


class StationFile(TableSource):
    """A plain table, or a file of USCRN, ISMN, FLUXNET, SCAN, Campbell or METER."""

    columns: dict[Column, str] = Field({}, description="Headings that are not the usual ones.")
    depths_cm: dict[str, Annotated[float, Field(ge=0)]] = Field(
        {}, description="The depth of each moisture column or METER port."
    )
    thermometers_cm: dict[str, Annotated[float, Field(ge=0)]] = Field(
        {}, description="The depth of each column of soil temperature."
    )
    stamped_at: Literal["start", "end"] | None = Field(
        None, description="Of a row's period. By default a date is that day, and a time an end."
    )
    running_total: bool | None = Field(
        None, description="Whether the rain accumulates from row to row. By default, as it looks."
    )
    unit: Literal["fraction", "percent"] | None = Field(
        None, description="Of the moisture. By default from the heading, or else the values."
    )


class Layer(Settings):
    """A texture class, or percentages, or parameters. Parameters also override the other two."""

    bottom_cm: float = Field(gt=0, le=100_000, description="The depth at which it ends.")
    texture: str | None = Field(None, description="A USDA class, such as silt_loam.")
    sand: float | None = Field(None, ge=0, le=100, description="Percent.")
    silt: float | None = Field(None, ge=0, le=100, description="Percent.")
    clay: float | None = Field(None, ge=0, le=100, description="Percent.")
    bulk_density: float | None = Field(None, ge=0.5, le=2, description="In g/cm3; optional.")
    theta_r: float | None = Field(None, description="The residual water content.")
    theta_s: float | None = Field(None, description="The saturated one.")
    alpha_per_cm: float | None = Field(None, description="Van Genuchten's alpha.")
    n: float | None = Field(None, description="Van Genuchten's n.")
    ks_cm_per_day: float | None = Field(None, description="The saturated conductivity.")
    l: float = Field(0.5, description="Mualem's pore connectivity.")  # noqa: E741
    air_entry_cm: float = Field(0, ge=-1000, le=1000, description="Such as -2, for clays.")

    @property
    def stated(self) -> tuple[float | None, ...]:
        return self.theta_r, self.theta_s, self.alpha_per_cm, self.n, self.ks_cm_per_day

    @field_validator("texture")
    @classmethod
    def _known_texture(cls, name: str | None) -> str | None:
        if name and (name := "_".join(name.lower().replace("-", " ").split())) not in TEXTURES:
            raise ValueError(f"'{name}' is no texture class. Use one of {', '.join(TEXTURES)}")
        return name

    @model_validator(mode="after")
    def _complete(self) -> Self:
        shares = [share for share in (self.sand, self.silt, self.clay) if share is not None]
        if shares and (len(shares) < 3 or abs(sum(shares) - 100) > 1 or self.texture):
            raise ValueError(
                "sand, silt and clay must add up to 100, without a texture. Correct them"
            )
        if not (shares or self.texture):
            stated = [value for value in self.stated if value is not None]
            if len(stated) < 5:
                raise ValueError(
                    "the soil is not described. Give a texture; sand, silt and clay; or all "
                    "five parameters"
                )
            if fault := fault_of([*stated, self.l]):
                raise ValueError(f"{fault}. Correct it")
        return self


class Roots(Settings):
    """Feddes' heads, in cm, are those of pasture."""

    depth_cm: float | dict[float | IsoDate, float] = Field(
        80.0, description="Or depths by date or elapsed day, for roots that grow. 0 is bare soil."
    )
    anoxic_cm: float = Field(-10, le=0, description="No uptake above it.")
    optimal_cm: float = Field(-25, le=0, description="Full uptake below it.")
    stressed_fast_cm: float = Field(-200, lt=0, description="Stress begins, at 5 mm/day.")
    stressed_slow_cm: float = Field(-800, lt=0, description="The same at 1 mm/day.")
    wilting_cm: float = Field(-8000, lt=0, description="No uptake below it.")
    compensation: float = Field(1, gt=0, le=1, description="The critical stress index; 1 for none.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (
            not self.wilting_cm
            < min(self.stressed_fast_cm, self.stressed_slow_cm)
            <= self.optimal_cm
            <= self.anoxic_cm
        ):
            raise ValueError("the heads must fall from anoxic to wilting. Correct them")
        return self


class InputSettings(TableFormat):
    """What the prepare stage needs."""

    hydrus: Folder | None = Field(None, description="The folder of a HYDRUS-1D project.")
    start_date: IsoDate | None = Field(
        None, description="When a project begins; or the first day of the weather to use."
    )
    layers: list[Layer] = Field([], description="From the top down. By default, loam.")
    weather: Annotated[list[StationFile], ONE_OR_MORE] = Field(
        [], description="By default the moisture's files."
    )
    moisture: Annotated[list[StationFile], ONE_OR_MORE] = Field([], description="The sensors.")
    cycle_days: float = Field(
        1, gt=0, description="Readings are averaged, and assimilated, over this time."
    )
    readings: Literal["means", "instants"] | None = Field(
        None, description="By default means, but for single readings at elapsed days."
    )
    latitude: float | None = Field(
        None, ge=-90, le=90, description="For evaporation, if the file has none."
    )
    elevation_m: float | None = Field(None, ge=-500, le=9000, description="Likewise; else 0.")
    wind_height_m: float = Field(2, ge=0.5, le=100, description="Of the anemometer.")
    et0: Literal["penman_monteith", "hargreaves", "oudin"] | None = Field(
        None, description="By default the best that each day's data allow."
    )
    crop_factor: float = Field(1, ge=0, le=3, description="On the reference evaporation.")
    soil_evaporation_share: float = Field(
        0.3, ge=0, le=1, description="Of that; the rest is transpiration."
    )
    snow: bool = Field(True, description="Below 0 °C rain is held, and melts at 3 mm a degree-day.")
    roots: Roots = Roots()
    node_spacing_cm: float | None = Field(
        None, gt=0, description="By default 0.2 at the surface, and wider below."
    )
    pond_cm: float = Field(0, ge=0, description="What the surface holds before it runs off.")
    driest_surface_cm: float = Field(
        -1e5, ge=-1e6, lt=0, description="The head that limits evaporation."
    )
    top_head_cm: float | None = Field(None, description="In place of the weather.")
    top_flux_cm_per_day: float | None = Field(None, description="Likewise; downward.")
    days: float | None = Field(
        None, gt=0, le=1e5, description="The length of a run without weather."
    )
    bottom: Literal["free_drainage", "head", "flux", "seepage"] = Field(
        "free_drainage", description="The lower boundary."
    )
    bottom_head_cm: float | None = Field(
        None, description="Or the weather's column bottom_head, or water_table."
    )
    bottom_flux_cm_per_day: float = Field(0, description="Downward.")
    initial_head_cm: float | dict[float, float] | None = Field(
        None, description="Or heads by depth. By default, a spin-up."
    )
    initial_theta: float | dict[float, float] | None = Field(
        None, description="The same as water contents."
    )
    simulated: bool = Field(False, description="Labels every result as made from simulated data.")

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        fields: dict[str, Any] = type(self).model_fields
        if self.hydrus:
            for key in (key for key in _LAYER_KEYS if getattr(self, key) != fields[key].default):
                raise ValueError(
                    f"`{key}` belongs to `layers`, and `hydrus` is given too. Remove one"
                )
            return self
        given_top = (self.top_head_cm is not None) + (self.top_flux_cm_per_day is not None)
        bottoms = [layer.bottom_cm for layer in self.layers]
        faults = {
            "nothing drives the model. Give `weather`, or `hydrus`": not (
                self.weather or self.moisture or given_top
            ),
            "a given top needs `days`, and excludes `weather` and the other top. Correct "
            "these keys": given_top + bool(self.weather) > 1 or bool(given_top) != bool(self.days),
            "each layer must end below the one before. Correct `bottom_cm`": bottoms
            != sorted(set(bottoms)),
            "the start is given twice. Keep `initial_head_cm` or `initial_theta`": None
            not in (self.initial_head_cm, self.initial_theta),
            "`bottom_head_cm` needs `bottom: head`. Add it": self.bottom_head_cm is not None
            and self.bottom != "head",
            "`bottom_flux_cm_per_day` needs `bottom: flux`. Add it": self.bottom_flux_cm_per_day
            and self.bottom != "flux",
        }
        for fault in (fault for fault, applies in faults.items() if applies):
            raise ValueError(fault)
        return self
