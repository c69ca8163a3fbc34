"""Sentences that every kind's verdict needs."""

import numpy as np

from geokalman.errors import listing


def honesty_of(faults: list[str]) -> str:
    """From what is wrong with some intervals, such as 'too narrow for tmax'."""
    if faults:
        return f"They look {listing(faults)}."
    return "That is honest: within sampling error, or 3 percentage points."


def comparison(gain: tuple[float, ...], rival: str, steps: str = "days") -> str:
    """From a gain in RMSE and the ends of its interval: 'beats the model: ...'."""
    value, low, high = gain
    if np.isnan(value):
        return f"cannot beat {rival}, which is exact"
    size = f"{abs(value):.1%} {'lower' if value >= 0 else 'higher'}"
    if np.isnan(low):
        return (
            f"has an RMSE {size} than {rival}, on too few {steps} to say that this is more "
            "than chance"
        )
    claim = "beats" if low > 0 else "is worse than" if high < 0 else "is not clearly different from"
    return f"{claim} {rival}: RMSE {size} (95% interval of the gain {low:.1%} to {high:.1%})"
