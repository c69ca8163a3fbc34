"""How every kind's report job ends."""

import shutil
from dataclasses import replace
from pathlib import Path

import xarray as xr

from geokalman.io.csv_output import read_result_csv
from geokalman.report.page import Report, write_report
from geokalman.report.sweep import sweep_section
from geokalman.study import Labels, variant_folder
from geokalman.workflow.job import Job
from geokalman.workflow.leftovers import remove_other_methods


def finish_report(job: Job, report: Report, model: xr.Dataset) -> None:
    """Add any sweep, write the page, and remove the results that the study no longer asks for."""
    page, labels = Path(job.output.page), Labels(**job.settings["labels"])
    if job.input.sweep:
        section = sweep_section(
            read_result_csv(job.input.sweep[0], ["setting", "setting_value", "variable", "site"])
        )
        report = replace(
            report,
            sections=[section, *report.sections],
            files=report.files | {"sweep.csv": "the scores of every run of the sweep"},
        )
    write_report(page, report, labels, model, map(Path, job.input.estimates))
    remove_other_methods(page.parent, job.input)
    swept = {variant_folder(value) for values in labels.sweep.values() for value in values}
    for path in (
        path for path in page.parent.glob("sweep/*/") if f"sweep/{path.name}" not in swept
    ):
        shutil.rmtree(path)
    if not swept:
        page.with_name("sweep.csv").unlink(missing_ok=True)
