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
    published, default, simple = (
        length(outcome.geoid(name)) for name in ("published_ukf", outcome.method, "differentiation")
    )
    return [
        Claim(
            f"Geoid error to degree {outcome.reference.degree}",
            "about 10 µm",
            published + " on residuals" * outcome.is_on_residuals("published_ukf"),
            default,
            f"{simple} (differentiation)",
            True,
        )
    ]
