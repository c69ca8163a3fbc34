"""What ``geokalman check`` says about a deformation study."""

import numpy as np
import xarray as xr

from geokalman.deformation.evaluate import read_truth
from geokalman.deformation.model import build_model
from geokalman.deformation.network import layout
from geokalman.deformation.network.periods import require_dates, training_epochs
from geokalman.deformation.prepare import read_inputs
from geokalman.deformation.report.alarms import alarm_table
from geokalman.deformation.report.reliability_tables import residual_table
from geokalman.deformation.settings import DeformationStudy
from geokalman.errors import counted, listing
from geokalman.io.account import Notes, as_attributes, with_account
from geokalman.io.settings import TableSource


def describe(study: DeformationStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    model = build_model(read_inputs(study), study)
    if study.methods:
        require_dates(model)
    of_truth = Notes()
    if study.truth_table:
        read_truth(TableSource(**study.truth_table), model, of_truth)
    names, roles = model["point"].values, model["role"].values
    first, last = np.datetime_as_string(model["time"].values[[0, -1]], "m")
    span = "without dates" if first == "NaT" else f"from {first} to {last}".replace("T00:00", "")
    lines = [
        f"epochs: {model.sizes['epoch']:,}, {span}: {listing(model['epoch'].values, 4)}",
        *(
            f"{role} points: {np.sum(roles == role):,}: {listing(names[roles == role])}"
            for role in dict.fromkeys(roles)
        ),
        *(_describe_network(model) if "observation" in model.dims else _describe_series(model)),
        *_describe_loads(model),
        f"tuning: {'on' if study.train_until else 'anew as the record grows; scores: after'} "
        f"the first {counted(training_epochs(model, study.training_end), 'epoch')}",
        f"methods: {listing(study.methods) or 'none'}",
    ]
    lines, truth_notes = with_account(lines, as_attributes(of_truth, {}))
    lines, notes = with_account(lines, model.attrs)
    return lines, notes + truth_notes


def _describe_network(model: xr.Dataset) -> list[str]:
    observations, degrees = residual_table(model), float(model["degrees_of_freedom"].sum())
    datum = "free" if (model["held"] == layout.IN_FREE_DATUM).any() else "fixed"
    factor = f", variance factor {float(model['vtpv'].sum()) / degrees:.3f}" if degrees else ""
    lines = [
        f"{kind}: {len(own):,} from {counted(own['pointings'].sum(), 'reading')}, "
        f"{own['value'].min():.4f} to "
        f"{own['value'].max():.4f} {own['unit'].iloc[0]}, median sigma {own['sigma'].median():.2g}"
        for kind, own in observations.groupby("kind")
    ]
    lines.append(
        f"adjustment: {model.attrs['dimensions']}D, {datum} datum, redundancy {degrees:,.0f}"
        f"{factor}"
    )
    statuses = observations["status"].value_counts()
    lines.append(
        f"observations: {listing(f'{count:,} {status}' for status, count in statuses.items())}"
    )
    found = [
        f"{row['alarm']} at {row['point']} in epoch {row['epoch']}"
        for row in alarm_table(model, None).to_dict("records")
    ]
    return lines + [f"alarms before filtering: {listing(dict.fromkeys(found))}"] * bool(found)


def _describe_series(model: xr.Dataset) -> list[str]:
    return [
        f"{axis}: {counted(int(model[axis].count()), 'value')}, {float(model[axis].min()):.4f} to "
        f"{float(model[axis].max()):.4f} m, median sigma "
        f"{float(model[f'sigma_{axis}'].median()):.2g}"
        for axis in layout.axes_of(model)
    ]


def _describe_loads(model: xr.Dataset) -> list[str]:
    lines = []
    for name, unit in {layout.LEVEL: "m", layout.TEMPERATURE: "°C"}.items():
        if name in model:
            known = model[name].to_series().dropna()
            lines.append(
                f"{name.replace('_', ' ')}: {counted(len(known), 'value')} from "
                f"{known.index[0]:%Y-%m-%d} to {known.index[-1]:%Y-%m-%d}, "
                f"{known.min():.2f} to {known.max():.2f} {unit}"
            )
    return lines
