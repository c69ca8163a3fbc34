"""The paper's extended filter: the explicit scheme, linearised anew in every step."""

from collections.abc import Callable

from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.methods.paper import PaperFilter, Sigmas


def prepare(problem: Problem, training: int, **sigmas: float) -> Callable[[Problem], PaperFilter]:
    return lambda own: PaperFilter(own, Sigmas(**sigmas), is_linear=False)
