"""Keep the import paths of earlier releases working."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

_REPORT = "figures outcome paper verdict"

# From a package to another, these modules; `old>new` is one that was also renamed.
_MOVES = {
    ("forecast", "forecast.inputs"): "input_settings>settings pairs simulate stations",
    (
        "forecast",
        "forecast.inputs.grids",
    ): "grid_files>files grid_forecasts>forecasts interpolation",
    ("forecast", "forecast.bias"): "history layout model_settings>settings predictors screening "
    "sphere units",
    ("forecast", "forecast.methods"): "calibration problem regions state_blocks",
    ("forecast", "forecast.report"): f"{_REPORT} issued>tables",
    ("deformation", "deformation.inputs"): "simulate",
    ("deformation", "deformation.network"): "adjustment approximate congruence covariance geometry "
    "layout model_settings>settings periods snooping",
    ("deformation", "deformation.report"): f"{_REPORT} alarms displacements network_map "
    "reliability_tables",
    ("aquifer", "aquifer.inputs"): "simulate start truth",
    ("aquifer", "aquifer.flow"): "layout problem timeline",
    ("aquifer", "aquifer.methods"): "baselines defaults",
    ("aquifer", "aquifer.report"): f"{_REPORT} tables",
    ("soil", "soil.inputs"): "simulate truth",
    ("soil", "soil.flow"): "timeline",
    ("soil", "soil.methods"): "baselines",
    ("soil", "soil.report"): f"{_REPORT} tables",
    ("gravity", ""): "field>harmonics",
    ("gravity.field", "harmonics"): "field files harmonics>cunningham lanes",
    ("gravity", "gravity.orbits"): "layout observe series tracking",
    ("gravity", "gravity.methods"): "recovery sizes>recovery.sizes",
    ("gravity.recovery", "gravity.methods.recovery"): "design normals solution",
    ("gravity", "gravity.report"): _REPORT,
    ("filters", "filters.kernels"): "blas callbacks dense linear_loops linearization "
    "nonlinear_loops root_steps scalar sigma_points stack steps",
    ("filters", "filters.internal"): "checks model_function noise nonlinear_binding screening "
    "vague_start",
}
MOVED = {
    f"geokalman.{old}.{name.split('>')[0]}": ".".join(
        filter(None, ["geokalman", new, name.split(">")[-1]])
    )
    for (old, new), names in _MOVES.items()
    for name in names.split()
}


class MovedModules:
    """A finder and loader that gives the module itself under its old name, not a copy."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """For ``python -m``."""
        return compile(
            f"import runpy; runpy.run_module({MOVED[name]!r}, {{}}, __name__)", name, "exec"
        )
