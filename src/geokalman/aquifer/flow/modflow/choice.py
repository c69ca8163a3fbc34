"""Whether the built-in solver gives MODFLOW's heads for a model that it accepts."""

import numpy as np

from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.flow.solver import NotConverged, Solver


def why_it_would_differ(aquifer: Aquifer, own_periods: int) -> str | None:
    """Found by running it. Which cells MODFLOW dries depends on the path of its iterations."""
    if not aquifer.is_unconfined.any():
        return None
    solver, heads = Solver(aquifer), aquifer.start
    for step in (step for step in solver.steps if step.period < own_periods):
        try:
            heads = solver.advance(heads, step)
        except NotConverged:
            return f"the built-in solver does not converge in period {step.period + 1}"
        if aquifer.options.formulation == "standard" and (dry := aquifer.is_drained(heads)).any():
            row, column = np.argwhere(aquifer.grid.active)[dry.argmax()] + 1
            return (
                f"cells dry in the standard formulation, first in row {row}, column {column}, "
                "so the built-in solver's heads may differ from MODFLOW's"
            )
    return None
