from typing import get_args

from geokalman.forecast.bias.settings import ModelSettings
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.settings import BLENDED, Method
from geokalman.workflow.daily.signature import COMBINED, filters_of, signature


include: "helpers/forecast.smk"


use rule any_prepare as prepare_forecast with:
    """Read the table, and any gridded output, into arrays of variable, time and station."""
    output:
        inputs=INPUTS,
        lines=lasting("state/lines.npz"),
    resources:
        **by_input_size(minutes=2),
    params:
        settings=section(InputSettings),


use rule any_model as model_forecast with:
    """Fix the tuning period and the delays, screen the observations, and scale the predictors."""
    output:
        model=MODEL,
        carry=lasting("state/model.npz"),
    resources:
        **by_input_size(memory=10),
    params:
        settings=section(ModelSettings),


use rule any_estimate as estimate_forecast with:
    """Tune one method on the training period, and correct every forecast with it."""
    output:
        estimate=lasting("estimates/{method}.nc", method=methods_with_parts),
        carry=lasting("state/{method}.npz", method=methods_with_state),
    wildcard_constraints:
        method="|".join(name for name in get_args(Method) if name not in COMBINED),
    threads: forecast_threads
    resources:
        **by_input_size(memory=10, minutes=4),


use rule any_job as blend_forecast with:
    """Average the regression and the network filter."""
    input:
        parts=blended_parts,
    output:
        estimate="{study}/estimates/blend.nc",
    log:
        "{study}/logs/estimate_blend.log",
    resources:
        **by_input_size(memory=10),
    params:
        **runs("blend"),


use rule any_job as adaptive_forecast with:
    """Weight the regression, the network filter and the simple rules by their past errors."""
    input:
        model=MODEL,
        parts=blended_parts,
    output:
        estimate="{study}/estimates/adaptive.nc",
        carry="{study}/state/adaptive.npz",
    log:
        "{study}/logs/estimate_adaptive.log",
    resources:
        **by_input_size(memory=10, minutes=2),
    params:
        **runs("adaptive", "geokalman.forecast.methods.adaptive"),


use rule any_evaluate as evaluate_forecast with:
    """Score the raw model, the simple baselines and every method after the tuning period."""
    resources:
        **by_input_size(memory=15),
    params:
        settings=with_thresholds("interval", "seed"),


use rule any_job as issue_forecast with:
    """Write the forecasts to issue, and the observations to check."""
    input:
        model=MODEL,
        estimate=issued_estimate,
    output:
        corrected=table("corrected.csv"),
        flagged=table("flagged.csv"),
    log:
        "{study}/logs/issue.log",
    resources:
        **by_input_size(memory=15),
    params:
        **runs("issue"),
        settings=with_thresholds("interval"),


use rule any_job as keep_forecast with:
    """Complete the state from which `geokalman update` goes on."""
    input:
        inputs=INPUTS,
        model=MODEL,
        lines=rules.prepare_forecast.output.lines,
        carries=issued_carries,
    output:
        seen=table("state/seen.npz"),
        recent=table("state/recent.nc"),
        start=table("state/start.npz"),
    log:
        "{study}/logs/keep.log",
    resources:
        **by_input_size(memory=5),
    params:
        **runs("keep"),
        settings=settings(state_signature),


use rule any_report as report_forecast with:
    input:
        **REPORTED,
        tables=rules.issue_forecast.output,
        parts=blended_parts,
    resources:
        **by_input_size(memory=15),
    params:
        settings=with_thresholds("issued_method", "interval"),
