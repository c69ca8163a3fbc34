"""How every kind's report job ends."""

import os
from dataclasses import replace
from pathlib import Path

import xarray as xr

from geokalman.io.atomic import write_text
from geokalman.io.csv_output import read_result_csv
from geokalman.report.page import Report, write_report
from geokalman.report.sweep import sweep_section
from geokalman.study import Labels, study_text, variant_folder
from geokalman.workflow.job import Job
from geokalman.workflow.leftovers import remove_other_methods, remove_other_variants


def finish_report(job: Job, report: Report, model: xr.Dataset) -> None:
    """Add any sweep, write the page and the study, and remove what it no longer asks for."""
    page, labels = Path(job.output.page), Labels(**job.study["labels"])
    files = report.files | {"study_as_run.yaml": "the study that made these results"}
    report = replace(report, files=files)
    if job.input.sweep:
        section = sweep_section(
            read_result_csv(job.input.sweep[0], ["setting", "setting_value", "variable", "site"])
        )
        report = replace(
            report,
            sections=[section, *report.sections],
            files=report.files | {"sweep.csv": "the scores of every run of the sweep"},
        )
    base = {"base_folder": os.path.relpath(job.base_folder, page.parent.resolve())}
    write_text(job.output.study, study_text(job.study["written"] | base))
    write_report(page, report, labels, model, settings=job.study["settings"])
    remove_other_methods(page.parent, job.input)
    swept = {variant_folder(value) for values in labels.sweep.values() for value in values}
    remove_other_variants(page.parent, swept, job.study["results"])
