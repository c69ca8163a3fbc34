from geokalman.deformation.report.alarms import alarm_table
from geokalman.deformation.report.displacements import displacement_table
from geokalman.io.csv_output import write_csv
from geokalman.io.netcdf import read_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    model = read_dataset(job.input.model)
    estimate = read_dataset(job.input.estimate[0]) if job.input.estimate else None
    alarms = alarm_table(model, estimate, **job.settings["alarm_limits"])
    write_csv(job.output.alarms, alarms, float_format="%.3f")
    write_csv(job.output.displacements, displacement_table(model, estimate), float_format="%.3f")
