"""The keys of a forecast study that say which observations may be used, and when."""

from datetime import date
from typing import Any

from pydantic import Field, field_validator

from geokalman.io.settings import Settings


class ModelSettings(Settings):
    """What the model stage needs."""

    delay_days: float = Field(
        1, gt=0, le=366, description="A row may use observations of rows at least this much older."
    )
    train_until: date | None = Field(
        None,
        description="Tuning and scaling see nothing later, and scores start after it. "
        "By default, the middle of the observed dates.",
    )
    gross_error_sigmas: float | None = Field(
        5, ge=3, description="An observation this far off is kept from the filters; null for never."
    )

    @field_validator("train_until", mode="before")
    @classmethod
    def _written_as_iso_date(cls, value: Any) -> Any:
        # pydantic alone would read 20141231 as seconds since 1970.
        if not isinstance(value, str):
            return value
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"'{value}' is not a date. Write it as 2014-12-31") from None
