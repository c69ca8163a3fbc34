"""The paper's linear filter: one fixed system, with the thicknesses of the start."""

from collections.abc import Callable

from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.methods.paper import PaperFilter, Sigmas


def prepare(problem: Problem, training: int, **sigmas: float) -> Callable[[Problem], PaperFilter]:
    return lambda own: PaperFilter(own, Sigmas(**sigmas), is_linear=True)
