"""The keys of a forecast study that say which observations may be used, and when."""

from typing import Any

from pydantic import Field, field_serializer, model_validator

from geokalman.io.settings import IsoDate, Settings


class ModelSettings(Settings):
    """What the model stage needs."""

    delay_days: float = Field(
        1,
        gt=0,
        le=366,
        description="A row may use observations of rows at least this much older, and never one "
        "whose window was open at issue. If not stated, a known time of issue decides alone.",
    )
    train_until: IsoDate | None = Field(
        None,
        description="Tuning and scaling see nothing later, and scores start after it. "
        "By default, the middle of the observed dates.",
    )
    gross_error_sigmas: float | None = Field(
        5, ge=3, description="An observation this far off is kept from the filters; null for never."
    )

    @property
    def stated_delay_days(self) -> float | None:
        return self.delay_days if "delay_days" in self.model_fields_set else None

    # A delay that is not stated travels to the jobs as null, and so stays unstated.
    @field_serializer("delay_days")
    def _only_if_stated(self, _: float) -> float | None:
        return self.stated_delay_days

    @model_validator(mode="before")
    @classmethod
    def _without_null_delay(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("delay_days", 1) is None:
            return {key: value for key, value in keys.items() if key != "delay_days"}
        return keys
