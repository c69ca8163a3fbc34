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


def has_dynamic(wildcards):
    return "dynamic" in methods(wildcards)


def weightings(wildcards):
    return ["equal"] * bool(methods(wildcards)) + ["whitened"] * has_dynamic(wildcards)


def used_observations(wildcards):
    return [f"{wildcards.study}/observations.nc"] * bool(methods(wildcards))


def crossover(wildcards):
    return {"crossover_cpr": study(wildcards).dynamic.crossover_cpr}


def gravity_threads(wildcards):
    """The smoother works on stretches of 4,000 epochs side by side."""
    is_dynamic = wildcards.get("method", "dynamic") == "dynamic"
    return min(1 + study(wildcards).epochs // 8000, 8) if is_dynamic else 1


def gravity_resources(held=0, formed=0):
    """For a job that holds so many normal matrices, and forms or factors so many."""

    def memory_mb(wildcards):
        own = study(wildcards)
        return int(1000 + 0.003 * own.epochs + 8e-6 * held * unknown_count(own.degree) ** 2)

    def minutes(wildcards):
        own = study(wildcards)
        passes = 5e-8 * own.epochs * (own.field_degree or own.degree) ** 2
        products = max(own.products / own.chunk_count, unknown_count(own.degree) ** 3)
        return int(15 + passes + 5e-12 * formed * products)

    return {"mem_mb": memory_mb, "runtime": minutes}
