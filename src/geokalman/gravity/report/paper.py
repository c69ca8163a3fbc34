"""What Sharifi et al. (2019) claim, beside what a study gives."""

from geokalman.gravity.report.outcome import Outcome
from geokalman.gravity.report.verdict import length
from geokalman.report.claims import Claim, Paper

PAPER = Paper(
    "Sharifi et al. (2019)",
    "It is a simulation. Its orbits and its process noise are not published.",
    "Micrometres do not follow from its method as written: a constant acceleration misses "
    "the velocity across the line of sight. Its UKF gets a sensor that its EKF lacks, and "
    "equation 27 has a sign slip.",
)


def claims(outcome: Outcome) -> list[Claim]:
    if outcome.is_real or not outcome.estimates:
        return []

    def error(name: str) -> str:
        if name == "published":  # of the paper's filters, the one behind this figure
            return error("published_ukf") + " on residuals" * outcome.is_on_residuals(
                "published_ukf"
            )
        return length(outcome.geoid(name))

    quantity = f"Geoid error to degree {outcome.reference.degree}"
    return [Claim.of(quantity, "about 10 µm", error, outcome.method, "differentiation")]
