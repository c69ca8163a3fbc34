"""The Kalman update of one state that is observed directly.

It takes numbers or arrays, so a Python loop over time can move thousands of such filters at
once and decide between steps what their noise is, or which observations they may see.
"""

import numpy as np

from geokalman.arrays import Floats


def update_levels(
    means: Floats, variances: Floats, observed: Floats, noise: Floats | float
) -> tuple[Floats, Floats]:
    """The means and variances after each filter's observation; NaN leaves a filter as it is.

    Where both state and observation claim to be exact, the observation is believed.
    """
    total = variances + noise
    gain = np.divide(variances, total, out=np.ones_like(total), where=total > 0)
    present = ~np.isnan(observed)
    return (
        np.where(present, means + gain * (observed - means), means),
        np.where(present, gain * noise, variances),
    )
