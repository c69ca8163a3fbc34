"""Van Genuchten-Mualem parameters: theta_r, theta_s, alpha, n, Ks, l and the air entry."""

from collections.abc import Sequence

# Carsel and Parrish (1988), in cm and days.
TEXTURES = {
    "sand": (0.045, 0.43, 0.145, 2.68, 712.8),
    "loamy_sand": (0.057, 0.41, 0.124, 2.28, 350.2),
    "sandy_loam": (0.065, 0.41, 0.075, 1.89, 106.1),
    "loam": (0.078, 0.43, 0.036, 1.56, 24.96),
    "silt": (0.034, 0.46, 0.016, 1.37, 6.0),
    "silt_loam": (0.067, 0.45, 0.02, 1.41, 10.8),
    "sandy_clay_loam": (0.1, 0.39, 0.059, 1.48, 31.44),
    "clay_loam": (0.095, 0.41, 0.019, 1.31, 6.24),
    "silty_clay_loam": (0.089, 0.43, 0.01, 1.23, 1.68),
    "sandy_clay": (0.1, 0.38, 0.027, 1.23, 2.88),
    "silty_clay": (0.07, 0.36, 0.005, 1.09, 0.48),
    "clay": (0.068, 0.38, 0.008, 1.09, 4.8),
}


def from_fractions(
    sand: float, silt: float, clay: float, bulk_density: float | None
) -> tuple[float, ...]:
    """By Rosetta 3 (Zhang and Schaap 2017), from percentages and g/cm3."""
    from rosetta import rosetta

    return tuple(
        map(
            float,
            rosetta(3, [[sand, silt, clay, *([bulk_density] if bulk_density else [])]])[0][0, :5],
        )
    )


def fault_of(parameters: Sequence[float]) -> str | None:
    """What makes these no soil, if anything."""
    residual, saturated, alpha, n, ks, connectivity = parameters[:6]
    faults = {
        f"theta_r {residual:g} and theta_s {saturated:g} must rise within 0 to 1": not 0
        <= residual
        < saturated
        <= 1,
        f"alpha is {alpha:g} per cm, outside 1e-5 to 1": not 1e-5 <= alpha <= 1,
        f"n is {n:g}, outside 1.02 to 15": not 1.02 <= n <= 15,
        f"Ks is {ks:g} cm/day, outside 1e-6 to 1e6": not 1e-6 <= ks <= 1e6,
        f"l is {connectivity:g}, with which K would not fall as the soil dries": n > 1
        and not -2 * n / (n - 1) < connectivity <= 20,
    }
    return next((fault for fault, applies in faults.items() if applies), None)
