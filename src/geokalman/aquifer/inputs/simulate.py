"""A simulated valley of Birjand's size: the source of the example.

The tables describe the modeller's aquifer. The readings come from a true one, whose conductivity,
pumping and recharge differ in ways that the filter is never told of.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geokalman.aquifer.flow.aquifer import WELLS, Aquifer, Block
from geokalman.aquifer.flow.solver import Solver
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.prepare import read_inputs
from geokalman.arrays import Floats

_CORNER = np.array([680_000.0, 3_630_000.0])
_LENGTH, _PIEZOMETERS, _WELLS = 38_000.0, 11, 190
_DATES = pd.date_range("2010-10-01", periods=13, freq="MS").strftime("%Y-%m-%d")
_READING_SIGMA = 0.03


def write_twin(
    folder: Path, generator: np.random.Generator, cell_size: float = 500.0
) -> dict[str, Any]:
    """Write the study's files, and return its keys. Only the truth depends on ``generator``."""
    keys = _write_model(folder) | {"cell_size_m": cell_size, "simulated": True}
    files = {key: {"path": folder / value} for key, value in keys.items() if isinstance(value, str)}
    along = np.linspace(0.06, 0.94, _PIEZOMETERS)
    places = _in_valley(along, 0.55 * np.cos(2.4 * np.arange(_PIEZOMETERS))).round()
    sites = pd.DataFrame(
        {
            "well": [f"PZ{n:02}" for n in range(1, _PIEZOMETERS + 1)],
            "x": places[:, 0],
            "y": places[:, 1],
        }
    )
    sites.assign(**dict.fromkeys(_DATES, 1300.0)).to_csv(
        folder / files["piezometers"]["path"].name, index=False
    )
    settings = InputSettings.model_validate(keys | files | {"forecast_days": 0})
    truth = _true_aquifer(Aquifer.from_dataset(read_inputs(settings)), generator)
    heads = np.array([new for _, _, new in Solver(truth).run()])
    readings = generator.normal(heads @ truth.grid.interpolation(places).T, _READING_SIGMA).round(2)
    sites.assign(**dict(zip(_DATES, readings, strict=True))).to_csv(
        files["piezometers"]["path"], index=False
    )
    cells = pd.DataFrame(truth.grid.centres.round(), columns=["x", "y"])
    cells.assign(**dict(zip(_DATES, heads.round(3), strict=True))).to_csv(
        folder / "simulated_truth.csv", index=False
    )
    return keys | {"truth": "simulated_truth.csv"}


def _in_valley(along: Floats, across: Floats | float) -> Floats:
    """``along`` runs from 0 in the west to 1, and ``across`` from -1 in the south to 1."""
    middle, half_width = (
        6000 + 1500 * np.sin(2 * np.pi * along),
        2200 + 2025 * np.sin(np.pi * along),
    )
    return _CORNER + np.column_stack([_LENGTH * along, middle + across * half_width])


def _write_model(folder: Path) -> dict[str, Any]:
    generator, along = np.random.default_rng(0), np.linspace(0, 1, 39)

    def strip(start: float, end: float, width: float = 1.0) -> Any:
        own = along[(along >= start - 1e-9) & (along <= end + 1e-9)]
        return shapely.Polygon(
            np.vstack([_in_valley(own, -width), _in_valley(own[::-1], width)]).round()
        )

    def edge(at: float) -> Any:
        return shapely.LineString(_in_valley(np.full(2, at), np.array([-1.0, 1.0])).round())

    zones = {
        "west": (0, 0.35, 14, 0.07),
        "middle": (0.33, 0.7, 9, 0.05),
        "east": (0.68, 1, 11, 0.06),
    }
    layers: dict[str, list[tuple[Any, dict[str, Any]]]] = {
        "outline": [(strip(0, 1), {})],
        "zones": [
            (strip(a, b, 1.2), {"name": name, "conductivity": k, "specific_yield": sy})
            for name, (a, b, k, sy) in zones.items()
        ],
        "boundaries": [
            (edge(0), {"type": "fixed_head", "head": 1270}),
            (edge(1), {"type": "fixed_head", "head": 1345}),
        ],
    }
    for name, features in layers.items():
        items = [
            {"type": "Feature", "properties": own, "geometry": shapely.geometry.mapping(shape)}
            for shape, own in features
        ]
        (folder / f"simulated_{name}.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": items}) + "\n"
        )
    lengthwise, across = (
        each.ravel() for each in np.meshgrid(np.linspace(0, 1, 11), [-1.1, 0, 1.1])
    )
    bottom = pd.DataFrame(_in_valley(lengthwise, across).round(), columns=["x", "y"]).assign(
        bottom=(1160 + 70 * lengthwise + 25 * across**2).round(1)
    )
    summer = np.sin(2 * np.pi * (np.arange(12) - 5.5) / 12)
    places = _in_valley(
        generator.uniform(0.05, 0.95, _WELLS), generator.uniform(-0.8, 0.8, _WELLS)
    ).round()
    rates = np.outer(1 + 0.6 * summer, 200 * generator.lognormal(0, 0.5, _WELLS)).round()
    wells = pd.DataFrame(
        {"well": [f"W{n:03}" for n in range(1, _WELLS + 1)], "x": places[:, 0], "y": places[:, 1]}
    )
    tables = {
        "bottom": bottom,
        "wells": wells.assign(**dict(zip(_DATES, rates.astype(int), strict=False))),
        "recharge": pd.DataFrame(
            {"date": _DATES[:12], "recharge": (0.14 * (1 - 0.9 * summer)).round(3)}
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"simulated_{name}.csv", index=False)
    return {name: f"simulated_{name}.geojson" for name in layers} | {
        name: f"simulated_{name}.csv" for name in (*tables, "piezometers")
    }


def _true_aquifer(model: Aquifer, generator: np.random.Generator) -> Aquifer:
    """Conductivity varies by 25%, within zones too. Every well's pumping is 20% off, and all of it
    10%. The recharge is 15% off in a smooth pattern, and 25% in each month.
    """
    centres = model.grid.centres

    def smooth(length: float) -> Floats:
        waves = generator.normal(size=(2, 200)) / length
        return np.sqrt(2 / 200) * np.cos(
            (centres - _CORNER) @ waves + generator.uniform(0, 2 * np.pi, 200)
        ).sum(axis=1)

    conductivity, wetness = (
        np.exp(0.23 * smooth(5000) + 0.1 * smooth(1000)),
        np.exp(0.15 * smooth(8000)),
    )
    pumping = generator.lognormal(generator.normal(0, 0.1), 0.2, _WELLS)
    periods = []
    for period in model.periods:
        month = 1.0 if period.is_steady else generator.lognormal(-(0.25**2) / 2, 0.25)
        factors: dict[str, Any] = {
            WELLS: lambda block: pumping[: len(block.cells)],
            "recharge": lambda block, month=month: wetness[block.cells] * month,
        }
        blocks = [
            Block.of(
                block.term,
                block.cells,
                block.values[:, 0] * factors[block.term](block),
                block.values[:, 1],
            )
            if block.term in factors
            else block
            for block in period.blocks
        ]
        periods.append(replace(period, blocks=tuple(blocks)))
    return replace(
        model,
        conductivity_x=model.conductivity_x * conductivity,
        conductivity_y=model.conductivity_y * conductivity,
        periods=tuple(periods),
    )
