from geokalman.deformation.report import reliability_tables as tables
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset, read_estimates
from geokalman.workflow.job import running

with running(globals()) as job:
    model, estimates = read_dataset(job.input.model), read_estimates(job.input.estimates)
    write_csv(job.output.residuals, tables.residual_table(model))
    write_csv(job.output.reliability, tables.filter_reliability(model, estimates), "%.6g")
    write_csv(job.output.tests, tables.overall_tests(model, estimates), "%.6g")
