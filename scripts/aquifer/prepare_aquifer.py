import json
from pathlib import Path

from geokalman.aquifer.flow.layout import cell_count
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.methods.defaults import default_methods
from geokalman.aquifer.prepare import read_inputs
from geokalman.io.atomic import write_text
from geokalman.io.netcdf import write_dataset
from geokalman.workflow.job import running

with running(globals()) as job:
    keys = dict(job.settings)
    train_until = keys.pop("train_until", None)
    inputs = read_inputs(InputSettings(**keys), train_until)
    write_dataset(job.output.inputs, inputs, settings=job.settings)
    size = {
        "cells": cell_count(inputs),
        "periods": inputs.sizes["period"],
        "engine": inputs.attrs["engine"],
        "steps": int(inputs["period_steps"].sum()),
        "methods": default_methods(inputs),
    }
    write_text(Path(job.output.dimensions), json.dumps(size))
