"""Sentences that every kind's verdict needs."""

import numpy as np


def comparison(gain: tuple[float, ...], baseline: str, steps: str = "days") -> str:
    """From a gain in RMSE and the ends of its interval: 'beats the model: ...'."""
    value, low, high = gain
    if np.isnan(value):
        return f"cannot beat {baseline}, which is exact"
    size = f"{abs(value):.1%} {'lower' if value >= 0 else 'higher'}"
    if np.isnan(low):
        return (
            f"has an RMSE {size} than {baseline}, on too few {steps} to say that this is more "
            "than chance"
        )
    claim = "beats" if low > 0 else "is worse than" if high < 0 else "is not clearly different from"
    return f"{claim} {baseline}: RMSE {size} (95% interval of the gain {low:.1%} to {high:.1%})"
