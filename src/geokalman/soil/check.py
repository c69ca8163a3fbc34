"""What ``geokalman check`` says about a soil study."""

import numpy as np
import xarray as xr

from geokalman.errors import SettingError, counted, listing
from geokalman.io.account import Notes, as_attributes, with_account
from geokalman.soil.flow.column import Column
from geokalman.soil.flow.timeline import assimilated
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.truth import read_truth
from geokalman.soil.methods.base import require_room
from geokalman.soil.prepare import read_inputs
from geokalman.soil.settings import SoilStudy


def describe(study: SoilStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    inputs = read_inputs(study)
    for method in study.methods:
        require_room(getattr(study, method).members, inputs.sizes["depth"])
    truth_lines, truth_notes = _truth_account(study, inputs)
    column, days, start = (
        Column.from_dataset(inputs),
        inputs["elapsed_days"].values,
        inputs.attrs["start_date"],
    )
    lengths = np.diff(column.forcing["end"].clip(days[0], days[-1]), prepend=days[0])
    totals = (
        f"{name} {10 * column.forcing[name] @ lengths:z,.0f}"
        for name in ("rain", "evaporation", "transpiration")
    )
    last_nodes = np.flatnonzero(np.append(np.diff(column.soil).any(axis=0), True))
    lines = [
        f"column: {len(column.depths):,} nodes to {column.depths[-1]:g} cm; bottom: "
        f"{column.options.bottom.replace('_', ' ')}",
        *(
            "to {:g} cm: theta {:.3f} to {:.3f}, alpha {:.4g}/cm, n {:.3f}, Ks "
            "{:.4g} cm/day".format(column.depths[node], *column.soil[:5, node])
            for node in last_nodes[:12]
        ),
        f"time: {counted(days[-1] - days[0], 'day')}" + f" from {start[:10]}" * bool(start),
        f"potential totals in mm: {listing(totals)}",
    ]
    for sensor, is_used in enumerate(
        assimilated(inputs, study.assimilate_cm) if study.moisture else []
    ):
        values = inputs["observed"][:, sensor]
        lines.append(
            f"sensor at {float(values['sensor_depth']):g} cm, "
            f"{'assimilated' if is_used else 'held out'}: {int(values.count()):,} "
            f"{inputs.attrs['readings']}, {float(values.min()):.3f} to {float(values.max()):.3f}"
        )
    lines.append(f"methods: {listing(study.methods) or 'none'}")
    lines, notes = with_account(truth_lines + lines, inputs.attrs)
    return lines, notes + truth_notes


def _truth_account(study: SoilStudy, inputs: xr.Dataset) -> tuple[list[str], list[str]]:
    if not (study.truth and study.truth_table):
        return [], []
    notes = Notes()
    read_truth(StationFile(**study.truth_table), inputs, notes)
    for key in (key for key in study.truth.units or {} if not notes.unit_keys.get(key)):
        cure = "Write the heading as the table has it."
        raise SettingError("truth.units", f"the table has no column '{key}'", cure)
    return with_account([], as_attributes(notes, {}))
