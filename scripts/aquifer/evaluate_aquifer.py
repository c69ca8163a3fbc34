from geokalman.aquifer.evaluate import evaluate, joined_folds
from geokalman.aquifer.flow.layout import cell_count
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.truth import read_truth
from geokalman.aquifer.methods.defaults import leading_method
from geokalman.aquifer.report import tables
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.workflow.job import running

with running(globals()) as job:
    model, estimates = (
        read_dataset(job.input.model, lazily=True),
        read_estimates(job.input.estimates, lazily=True),
    )
    held_out, source = (
        joined_folds(map(read_dataset, job.input.held_out)),
        job.settings["truth_table"],
    )
    truth = read_truth(SiteTable(**source), model) if source else None
    write_csv(
        job.output.scores,
        evaluate(
            model, estimates, held_out, job.settings["training_end"], truth, job.settings["seed"]
        ),
    )
    leading = estimates.get(str(leading_method(estimates, cell_count(model))))
    write_csv(job.output.forecast, tables.forecast_table(model, leading), "%.3f")
    write_csv(job.output.budget, tables.budget_table(model, leading))
    write_csv(job.output.flagged, tables.flagged_table(model, leading), "%.3f")
