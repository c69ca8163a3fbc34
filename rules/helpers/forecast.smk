# The files and the resources of the forecast study's jobs.


def methods_with_parts(wildcards):
    """A combination needs its parts, whether or not the study names them."""
    return list(dict.fromkeys([*methods(wildcards), *BLENDED * is_combined(wildcards)]))


def methods_with_state(wildcards):
    return [method for method in methods_with_parts(wildcards) if method != "blend"]


def is_combined(wildcards):
    return any(method in COMBINED for method in methods(wildcards))


def blended_parts(wildcards):
    return [f"{wildcards.study}/estimates/{method}.nc" for method in BLENDED] * is_combined(
        wildcards
    )


def issued_carries(wildcards):
    stages = ["model", *filters_of(study(wildcards).issued_method)]
    return [f"{wildcards.study}/state/{stage}.npz" for stage in stages]


def state_signature(wildcards):
    return signature(study(wildcards))


def with_thresholds(*names):
    def chosen(wildcards):
        own = study(wildcards)
        return {name: getattr(own, name) for name in names} | {"thresholds": own.threshold_list}

    return settings(chosen)


def forecast_threads(wildcards):
    """A thread for each variable and lead. Only the inputs say how many leads there are."""
    own = study(wildcards)
    has_leads = isinstance(own.lead, str) or own.issue_time or own.grid
    if has_leads and wildcards.method in BLENDED:
        return max(len(own.variables), 4)
    return len(own.variables) if wildcards.method == "network" else 1
