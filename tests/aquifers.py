import json

import numpy as np
import pandas as pd
from helpers import write_study

from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.simulate import write_twin
from geokalman.aquifer.inputs.truth import read_truth
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.study_file import load_study


def study_of(folder, **keys):
    """Frames become CSV files, and lists of (geometry, properties) GeoJSON."""
    folder.mkdir(parents=True, exist_ok=True)
    for key, value in dict(keys).items():
        if isinstance(value, pd.DataFrame):
            value.to_csv(folder / f"{key}.csv", index=False)
            keys[key] = f"{key}.csv"
        elif key in ("outline", "zones", "boundaries") and isinstance(value, list):
            features = [
                {"type": "Feature", "geometry": shape.__geo_interface__, "properties": own}
                for shape, own in value
            ]
            (folder / f"{key}.geojson").write_text(
                json.dumps({"type": "FeatureCollection", "features": features})
            )
            keys[key] = f"{key}.geojson"
    return write_study(folder, kind="aquifer", **keys)


def model_of(folder, **keys):
    return build_model(read_inputs(load_study(study_of(folder, **keys))))


def twin(folder, seed, cell_size=500.0):
    """The model, and the true heads."""
    folder.mkdir(parents=True, exist_ok=True)
    keys = write_twin(folder, np.random.default_rng(seed), cell_size)
    model = model_of(folder, **keys)
    return model, read_truth(SiteTable(path=folder / keys["truth"]), model)
