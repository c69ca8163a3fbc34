from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.network.settings import ModelSettings


use rule any_prepare as prepare_deformation with:
    """Read the observations or coordinates, and reduce them to one face and one unit."""
    params:
        settings=section(InputSettings),


use rule any_model as model_deformation with:
    """Adjust each epoch on its own, with data snooping and tests of the reference points."""
    resources:
        **by_input_size(minutes=4),
    params:
        settings=section(ModelSettings),


use rule any_estimate as estimate_deformation with:
    """Follow the points across the epochs by one method."""
    threads: lambda wildcards, input: 1 + (wildcards.method == "kalman" and megabytes(wildcards, input) > 5)


use rule any_evaluate as evaluate_deformation with:
    """Score the forecasts after the tuning period, and a simulation against its truth."""
    params:
        settings=values("training_end", "truth_table", "seed"),


use rule any_job as alarm_deformation with:
    """Write the displacements, and the alarms with the user's limits."""
    input:
        model=MODEL,
        estimate=issued_estimate,
    output:
        alarms=table("alarms.csv"),
        displacements=table("displacements.csv"),
    log:
        "{study}/logs/alarm.log",
    params:
        **runs("alarm"),
        settings=values("alarm_limits"),


use rule any_job as tabulate_deformation with:
    """Write the reliability tables."""
    input:
        **SCORED,
    output:
        residuals=table("residuals.csv"),
        reliability=table("reliability.csv"),
        tests=table("tests.csv"),
    log:
        "{study}/logs/tabulate.log",
    params:
        **runs("tabulate"),


use rule any_report as report_deformation with:
    input:
        **REPORTED,
        alarms=rules.alarm_deformation.output,
        reliability=rules.tabulate_deformation.output,
    params:
        settings=values("training_end", "alarm_limits"),
