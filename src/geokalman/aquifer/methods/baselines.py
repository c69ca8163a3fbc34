"""What a hydrogeologist could do by hand."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from geokalman.arrays import Floats


def interpolated_residuals(residuals: Floats, places: Floats, targets: Floats) -> Floats:
    """(cycles, targets): the wells' latest residuals, weighted by inverse distance squared."""
    latest = pd.DataFrame(residuals).ffill().to_numpy()
    weights = 1 / np.maximum(cdist(places, targets, "sqeuclidean"), 1e-6)
    return np.nan_to_num(latest) @ weights / np.maximum(~np.isnan(latest) @ weights, 1e-300)
