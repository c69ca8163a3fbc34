"""How many unknowns a degree has, and how much tracking it takes."""

_LOW_ORBIT_S = 5650.0


def unknown_count(degree: int) -> int:
    return (degree + 1) ** 2 - 4


def shortfall(
    degree: int, days: float, step: float, period: float = _LOW_ORBIT_S
) -> tuple[str, str] | None:
    """The problem and its cure, if there is one. Each revolution crosses the equator twice."""
    if step > period / (2 * degree):
        return (
            f"degree {degree} needs more than {2 * degree} epochs a revolution",
            f"Lower `degree`, or set `step_s` to {period / (2 * degree):.0f} or less.",
        )
    needed = max(1.2 * degree * period, 2 * unknown_count(degree) * step) / 86400
    if days < needed:
        return (
            f"{days:.3g} days of data are too few for degree {degree}, which needs "
            f"{needed:.2g} or more",
            "Lower `degree`, or give more days.",
        )
    return None
