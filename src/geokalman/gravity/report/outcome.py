"""A finished study's results, as its verdict, tables and figures look them up."""

from dataclasses import dataclass

from geokalman.gravity.evaluate import reference_of
from geokalman.harmonics.field import GravityField
from geokalman.io.netcdf import json_attribute
from geokalman.quality.scores import PooledScores
from geokalman.report.outcome import StudyOutcome


@dataclass(frozen=True)
class Outcome(StudyOutcome):
    score: PooledScores
    smoothing_km: float

    best_first = ("dynamic", "differentiation", "published_ukf", "fused_ekf", "published_ekf")

    @property
    def is_real(self) -> bool:
        return bool(self.model.attrs["is_real"])

    @property
    def reference(self) -> GravityField:
        return reference_of(self.model)

    def is_on_residuals(self, method: str) -> bool:
        """Such a filter is no longer the paper's."""
        facts = json_attribute(self.estimates[method], "facts") if method in self.estimates else {}
        return bool(facts.get("on_residuals"))

    def label(self, method: str) -> str:
        return method + " on residuals" * self.is_on_residuals(method)

    def geoid(self, method: str | None, metric: str = "rmse") -> float:
        return self.score("geoid", str(method), "analysis" if self.is_real else "truth", metric)

    def difference(self, method: str) -> GravityField:
        return (
            GravityField.from_dataset(self.estimates[method])
            .to_degree(self.reference.degree)
            .minus(self.reference)
        )
