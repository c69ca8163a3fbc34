import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml

from geokalman.filters import LinearModel, NonlinearModel
from geokalman.forecast.inputs.simulate import simulate
from geokalman.forecast.model import build_model
from geokalman.forecast.prepare import read_inputs
from geokalman.study_file import load_study

ROOT = Path(__file__).resolve().parents[1]


def geokalman(*arguments, cwd=None, env=None, python=sys.executable):
    """Run the command line as a user would."""
    command = [python, "-m", "geokalman", *map(str, arguments)]
    environment = os.environ | (env or {})
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def write_study(folder, file_name="study.yaml", **keys):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / file_name
    path.write_text(yaml.safe_dump(keys, allow_unicode=True, sort_keys=False), encoding="utf-8")
    return path


def small_network(seed=1, stations=12, days=60):
    """Simulated pairs with positions, whose training ends on 2005-12-16."""
    positions, pairs = simulate(np.random.default_rng(seed), stations, days)
    return pairs.merge(positions)


def forecast_study(folder, table, file_name="study.yaml", **keys):
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "pairs.csv", index=False)
    tmax = {"forecast": "tmax_forecast", "observed": "tmax_observed", "predictors": ["cloud"]}
    usual = {"table": "pairs.csv", "variables": {"tmax": tmax}, "train_until": "2005-12-16"}
    return write_study(folder, file_name, kind="forecast", **(usual | keys))


def forecast_model(study_file):
    study = load_study(study_file)
    return build_model(read_inputs(study), study)


def random_covariance(generator, size, *leading):
    root = generator.normal(size=(*leading, size, size + 2))
    return root @ np.swapaxes(root, -1, -2) / size


def random_problem(seed, n=3, m=2, steps=25, missing=0.25):
    """A time-varying model, and observations with gaps of every sort."""
    generator = np.random.default_rng(seed)
    model = LinearModel(
        transition=generator.normal(size=(steps, n, n)) * 0.9 / np.sqrt(n),
        process_noise=random_covariance(generator, n, steps),
        observation=generator.normal(size=(steps, m, n)),
        observation_noise=random_covariance(generator, m, steps),
        forcing=generator.normal(size=(steps, n)),
        initial_mean=generator.normal(size=n),
        initial_covariance=random_covariance(generator, n),
    )
    observations = generator.normal(size=(steps, m)) * 2
    observations[generator.random((steps, m)) < missing] = np.nan
    if missing:
        observations[steps // 2] = np.nan
    return model, observations


def as_functions(linear, steps, **changes):
    """A LinearModel as a NonlinearModel, whose input is the number of the step."""
    arrays = linear.arrays(1, steps)
    F, Q, H, R, forcing = (
        np.broadcast_to(each[0], (steps, *each.shape[2:])) for each in arrays[:5]
    )
    usual = {
        "transition": lambda x, dt, u: x @ F[int(u[0])].T + forcing[int(u[0])],
        "observation": lambda x, u: x @ H[int(u[0])].T,
        "transition_jacobian": lambda x, dt, u: F[int(u[0])],
        "observation_jacobian": lambda x, u: H[int(u[0])],
        "initial_mean": linear.initial_mean,
        "initial_covariance": linear.initial_covariance,
    }
    usual |= {"process_noise": Q, "observation_noise": R, "inputs": np.arange(steps)}
    return NonlinearModel(**(usual | changes))


def simulated_observations(model, steps, generator, runs=None):
    """What a constant or time-varying LinearModel would really produce."""
    F, Q, H, R, forcing = (
        np.broadcast_to(each[0], (steps, *each.shape[2:])) for each in model.arrays(1, steps)[:5]
    )

    def noise(covariance):
        return generator.multivariate_normal(np.zeros(len(covariance)), covariance, runs)

    x, rows = model.initial_mean + noise(model.initial_covariance), []
    for step in range(steps):
        x = x @ F[step].T + forcing[step] + noise(Q[step]) if step else x
        rows.append(x @ H[step].T + noise(R[step]))
    return np.stack(rows, axis=-2)
