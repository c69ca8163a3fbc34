"""How the verdict writes its numbers, and which alarms it names."""

import pandas as pd

from geokalman.report.page import figure_text

MOST_NAMED = 3


def mm(metres: float) -> str:
    return f"{1000 * metres:,.{2 if metres < 0.001 else 1}f}\N{NO-BREAK SPACE}mm"


def with_sigma(metres: float, sigma: float, signed: bool = False) -> str:
    form = f",.{1 + int(sigma < 2e-4) + int(sigma < 1e-5)}f"
    value = figure_text(1000 * metres, "+" * signed + form)
    return f"{value} ± {1000 * sigma:{form}} mm".replace(" ", "\N{NO-BREAK SPACE}")


def in_turn(phrases: list[str], count: int) -> str:
    """The first few of so many, which have commas of their own."""
    return "; ".join(phrases) + f"; and {count - len(phrases):,} more" * (count > len(phrases))


def clearest_first(alarms: pd.DataFrame) -> pd.DataFrame:
    return alarms.loc[(alarms["statistic"] / alarms["limit"]).sort_values(ascending=False).index]
