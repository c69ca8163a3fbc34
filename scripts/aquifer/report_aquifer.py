from geokalman.aquifer.evaluate import joined_folds
from geokalman.aquifer.flow.layout import training_cycles
from geokalman.aquifer.report.outcome import Outcome
from geokalman.aquifer.report.page import build_report
from geokalman.io.csv_output import read_result_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.workflow.job import running
from geokalman.workflow.reporting import finish_report

with running(globals()) as job:
    model = read_dataset(job.input.model, lazily=True)
    outcome = Outcome(
        model,
        read_estimates(job.input.estimates, lazily=True),
        joined_folds(map(read_dataset, job.input.held_out)),
        read_result_csv(job.input.scores, ["variable", "site"]),
        training_cycles(model, job.settings["training_end"]),
    )
    report = build_report(outcome, job.settings["starting_heads"])
    finish_report(job, report, outcome.annotated_model)
