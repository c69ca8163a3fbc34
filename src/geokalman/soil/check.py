"""What ``geokalman check`` says about a soil study."""

import numpy as np

from geokalman.errors import counted, listing
from geokalman.io.account import with_account
from geokalman.soil.flow.column import Column
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.prepare import read_inputs
from geokalman.soil.settings import SoilStudy
from geokalman.soil.timeline import assimilated
from geokalman.soil.truth import read_truth


def describe(study: SoilStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    inputs = read_inputs(study)
    if study.truth_table:
        read_truth(StationFile(**study.truth_table), inputs)
    column, days, start = (
        Column.from_dataset(inputs),
        inputs["elapsed_days"].values,
        inputs.attrs["start_date"],
    )
    lengths = np.diff(column.forcing["end"].clip(days[0], days[-1]), prepend=days[0])
    totals = (
        f"{name} {10 * column.forcing[name] @ lengths:,.0f}"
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
    return with_account([*lines, f"methods: {listing(study.methods) or 'none'}"], inputs.attrs)
