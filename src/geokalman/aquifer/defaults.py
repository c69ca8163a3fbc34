"""Which methods run, and which one leads. Both are fixed before any score is seen."""

from collections.abc import Collection

MOST_CELLS_FOR_EKF = 3000


def default_methods(cells: int, wells: int) -> list[str]:
    if not wells:
        return []
    return ["kf", "published", "ekf"] if cells <= MOST_CELLS_FOR_EKF else ["enkf"]


def leading_method(methods: Collection[str], cells: int) -> str | None:
    best = ["ekf", "enkf"] if cells <= MOST_CELLS_FOR_EKF else ["enkf", "ekf"]
    return next((name for name in (*best, "published", "kf") if name in methods), None)
