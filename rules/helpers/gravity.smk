# The files and the resources of the gravity study's jobs.

from geokalman.gravity.methods.recovery.sizes import unknown_count


def first_solution(wildcards, is_needed):
    return [f"{wildcards.study}/normals/first_solution.nc"] * is_needed


def normal_chunks(wildcards):
    return [
        f"{wildcards.study}/normals/{wildcards.weights}.{chunk}.nc"
        for chunk in range(study(wildcards).chunk_count)
    ]


def normals_of_method(wildcards):
    return (
        f"{wildcards.study}/normals/{'whitened' if wildcards.method == 'dynamic' else 'equal'}.nc"
    )


def recovery_files(wildcards):
    methods = study(wildcards).methods
    names = ["observations.nc", "normals/equal.nc"] * bool(methods)
    names += ["normals/first_solution.nc", "normals/whitened.nc"] * ("dynamic" in methods)
    names += [f"fields/{method}.gfc" for method in methods]
    return [*estimates(wildcards), *(f"{wildcards.study}/{name}" for name in names)]


def gravity_threads(wildcards):
    """The smoother works on stretches of 4,000 epochs side by side."""
    is_dynamic = wildcards.get("method", "dynamic") == "dynamic"
    return min(1 + study(wildcards).epochs // 8000, 8) if is_dynamic else 1


def gravity_memory_mb(matrices):
    return lambda wildcards: int(
        1000
        + 0.003 * study(wildcards).epochs
        + 8e-6 * matrices * unknown_count(study(wildcards).degree) ** 2
    )


def gravity_minutes(matrices):
    def minutes(wildcards):
        own = study(wildcards)
        passes = 5e-8 * own.epochs * (own.field_degree or own.degree) ** 2
        return int(
            15
            + passes
            + 5e-12 * matrices * max(own.products / own.chunk_count, unknown_count(own.degree) ** 3)
        )

    return minutes
