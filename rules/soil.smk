from geokalman.soil.inputs.settings import InputSettings


include: "helpers/soil.smk"


use rule any_prepare as prepare_soil with:
    """Import or build the column, compute the weather's demand, and average the readings."""
    params:
        settings=section(InputSettings),


use rule any_model as model_soil with:
    """Run the column without a filter."""
    resources:
        **by_input_size(memory=200, minutes=20),


use rule any_estimate as estimate_soil with:
    """Assimilate the chosen depths by one method."""
    resources:
        mem_mb=soil_memory_mb,
        runtime=soil_minutes,


use rule any_evaluate as evaluate_soil with:
    """Score every depth, and write the sensors' table."""
    output:
        scores=SCORES,
        sensors=table("sensors.csv"),
    params:
        settings=values("truth_table", "seed"),


use rule any_report as report_soil
