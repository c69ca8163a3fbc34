"""What Azadi et al. (2008) claim, beside what a study gives."""

from geokalman.forecast.bias.baselines import RAW
from geokalman.forecast.bias.quantity_names import TEMPERATURE
from geokalman.forecast.bias.units import quantity_of
from geokalman.forecast.report.outcome import Outcome, label
from geokalman.report.claims import Claim, Paper
from geokalman.report.page import figure_text

PAPER = Paper(
    "Azadi et al. (2008)",
    "Its MM5 forecasts and observations at 117 stations are not published with it.",
    "Its rule for Q and R drives the gain to 1, so the filter repeats the last error. That "
    "removes a large bias, but does harm where the bias is small. It compares with no "
    "simple baseline.",
)


_MOST_VARIABLES = 2
_CLAIMED = {
    "within_2": ("Share within 2 °C", "Tmax: about 60%, from 6%", ".0%"),
    "rmse": ("RMSE in °C", "Tmax in Tehran: 2.44, from 6.16", ".2f"),
}


def claims(outcome: Outcome) -> list[Claim]:
    found = []
    names = [
        leads[0]
        for leads in outcome.leads.values()
        if quantity_of(outcome.model, leads[0]) == TEMPERATURE
    ]
    for name in names[:_MOST_VARIABLES] if outcome.issued else []:
        baseline = outcome.toughest_baseline(name)
        for metric, (quantity, paper, form) in _CLAIMED.items():
            raw, published, default, simple = (
                figure_text(outcome.pooled(name, method, metric), form)
                for method in (RAW, "published", str(outcome.issued), baseline)
            )
            default += f" ({outcome.issued})"
            quantity = f"{quantity}, {name} (raw model: {raw})"
            found.append(
                Claim(quantity, paper, published, default, f"{simple} ({label(baseline)})", True)
            )
    return found
