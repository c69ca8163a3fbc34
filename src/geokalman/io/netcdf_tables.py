"""Keep a table inside a NetCDF file, as one variable per column."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def with_table(
    dataset: xr.Dataset, name: str, table: pd.DataFrame, units: Mapping[str, str] | None = None
) -> xr.Dataset:
    """Add ``<name>_<column>`` variables along ``name``. Text becomes an index into its labels,
    which is far smaller and faster.
    """
    variables: dict[str, Any] = {}
    for column in map(str, table.columns):
        values, key = table[column].to_numpy(), f"{name}_{column}"
        attributes = {"long_name": key.replace("_", " "), "column": column}
        if values.dtype.kind in "OU":
            values, labels = pd.factorize(table[column].fillna(""))
            label_attributes = {"long_name": f"labels of {attributes['long_name']}"}
            variables[f"{key}_labels"] = (f"{key}_label", np.array(labels, str), label_attributes)
        if values.dtype.kind == "i":
            values = values.astype(np.int32)
        if unit := (units or {}).get(column):
            attributes["units"] = unit
        variables[key] = (name, values, attributes)
    return dataset.assign(variables)


def table_of(dataset: xr.Dataset, name: str) -> pd.DataFrame:
    """The table that ``with_table`` added."""
    columns = {}
    for key, variable in dataset.data_vars.items():
        if variable.dims == (name,) and "column" in variable.attrs:
            values = variable.values
            if f"{key}_labels" in dataset:
                values = dataset[f"{key}_labels"].values.astype(object)[values]
            columns[variable.attrs["column"]] = values
    return pd.DataFrame(columns)
