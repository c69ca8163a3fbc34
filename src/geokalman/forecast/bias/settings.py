"""The keys of a forecast study that say which observations may be used, and when."""

from pydantic import Field

from geokalman.io.settings import IsoDate, Settings


class ModelSettings(Settings):
    """What the model stage needs."""

    delay_days: float | None = Field(
        None,
        gt=0,
        le=366,
        description="A row may use observations of rows at least this much older, and never one "
        "whose window was open at issue. By default 1, unless the time of issue is known.",
    )
    train_until: IsoDate | None = Field(
        None,
        description="Tuning and scaling see nothing later, and scores start after it. "
        "By default, the middle of the observed dates.",
    )
    gross_error_sigmas: float | None = Field(
        5, ge=3, description="An observation this far off is kept from the filters; null for never."
    )
