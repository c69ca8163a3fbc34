"""What ``geokalman check`` says about an aquifer study."""

import numpy as np

from geokalman.aquifer import layout
from geokalman.aquifer.defaults import default_methods
from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.aquifer.settings import AquiferStudy
from geokalman.aquifer.truth import read_truth
from geokalman.errors import counted, listing
from geokalman.io.account import with_account


def describe(study: AquiferStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    model = build_model(read_inputs(study))
    if study.truth_table:
        read_truth(SiteTable(**study.truth_table), model)
    aquifer = Aquifer.from_dataset(model)
    grid, periods = aquifer.grid, aquifer.periods[: model.sizes["time"]]
    methods = default_methods(model) if study.methods is None else study.methods
    terms = model["term"].values[(model["budget_in"] + model["budget_out"]).values.any(axis=0)]
    lines = [
        f"grid: {grid.count:,} active cells of {len(grid.heights)} x {len(grid.widths)}, "
        f"{grid.areas.sum() / 1e6:,.4g} km2, "
        f"origin ({grid.origin[0]:.1f}, {grid.origin[1]:.1f}), turned by {grid.rotation:g} degrees",
        f"layer: {'unconfined' if aquifer.is_unconfined.any() else 'confined'}, "
        f"{aquifer.options.formulation} formulation, "
        f"conductivity {aquifer.conductivity_x.min():.3g} to "
        f"{aquifer.conductivity_x.max():.3g} m/day",
        f"time: {counted(len(periods), 'period')} "
        f"({sum(period.is_steady for period in periods)} steady), "
        f"{counted(float(model['elapsed_days'][-1]), 'day')}"
        + f" from {model.attrs['start_date'][:10]}"
        * bool(model.attrs["start_date"]),
        f"flows: {listing(terms, 10).replace('_', ' ')}",
        f"heads: {float(model['head'].min()):.2f} to {float(model['head'].max()):.2f} m",
    ]
    if model.sizes["well"]:
        misfit, training = (
            (model["open_loop"] - model["observed"]).values,
            layout.training_stops(model, study.training_end),
        )
        lines += [
            f"piezometers: {model.sizes['well']:,}, with "
            f"{counted(model.sizes['reading'], 'reading')}: {listing(model['well'].values)}",
            f"model minus readings: mean {np.nanmean(misfit):+.2f} m, RMSE "
            f"{np.sqrt(np.nanmean(misfit**2)):.2f} m",
            "tuning: on the readings up to day "
            f"{model['stop_days'].values[max(training - 1, 0)]:g}",
        ]
    return with_account([*lines, f"methods: {listing(methods) or 'none'}"], model.attrs)
