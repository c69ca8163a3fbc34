"""The keys that set a study's tests, and the level that each single test then gets."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from geokalman.io.settings import Settings

if TYPE_CHECKING:
    from geokalman.quality.significance import Significance

# Else one point surveyed daily would take a whole epoch's false alarms, several a year.
_FEWEST_TESTS = 10


class ModelSettings(Settings):
    """What the model stage needs."""

    datum: Literal["fixed", "free"] | None = Field(
        None, description="By default fixed, if there are reference points."
    )
    snooping: bool | None = Field(
        None,
        description="Leave out blunders and moved reference points; if false, only name them. "
        "By default true. Unless it is set true, Gama's files lose only blunders beyond tol-abs.",
    )
    scale: Literal["auto"] | bool = Field(
        "auto",
        description="Estimate a scale of each epoch's distances. With auto, from the first epoch "
        "that clearly shows one, and never for Gama's files.",
    )
    false_alarm_rate: float = Field(
        0.01,
        ge=1e-9,
        lt=0.5,
        description="The chance that a sound epoch fails any test of one sort: for blunders, "
        "for reference points, or for steps.",
    )
    alpha: float | None = Field(
        None, ge=1e-12, lt=0.5, description="Instead, the level of each test; Baarda's is 0.001."
    )
    power: float = Field(0.8, ge=0.5, lt=1, description="Of the minimal detectable bias.")

    def level(self, tests: int) -> "Significance":
        # Here, so that reading a study file does not load SciPy.
        from geokalman.quality.significance import Significance

        if self.alpha is not None:
            return Significance(self.alpha, self.power)
        return Significance(self.false_alarm_rate, self.power).shared_by(max(tests, _FEWEST_TESTS))
