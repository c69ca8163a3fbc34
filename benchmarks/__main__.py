"""Run the benchmarks of the named groups, or all, and write results/benchmarks.csv."""

import sys
from dataclasses import asdict
from importlib import import_module

import pandas as pd

from geokalman.io.csv_output import write_csv

GROUPS = ["filters", "forecast", "deformation", "aquifer", "soil", "gravity", "workflow"]
ONLY_IF_NAMED = ["growth"]  # it takes half an hour


def main(groups: list[str]) -> None:
    if unknown := set(groups) - set(known := GROUPS + ONLY_IF_NAMED):
        sys.exit(f"There is no benchmark group {sorted(unknown)}; choose from {known}.")
    rows = []
    for group in groups or GROUPS:
        for result in import_module(f"benchmarks.{group}").run():
            print(result, flush=True)
            rows.append(asdict(result))
    write_csv("results/benchmarks.csv", pd.DataFrame(rows), float_format="%.4g")


if __name__ == "__main__":
    main(sys.argv[1:])
