"""The ensemble's jobs, run in this process."""

from geokalman.aquifer.methods.ensemble_draws import Prior
from geokalman.aquifer.methods.ensemble_members import run_all
from geokalman.aquifer.settings import EnsembleOptions


def prior_of(seed=0, **options):
    return Prior(**EnsembleOptions(**options).prior, seed=seed)


def ensemble_runs(model, store, members, parts=1, seconds=None, **options):
    return run_all(model, store, members, prior_of(**options), parts, seconds)
