"""Cut a network of stations into compact regions."""

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.forecast.bias.sphere import unit_vectors
from geokalman.forecast.methods.problem import Problem

_EARTH_RADIUS_KM = 6371.0


def distances_km(latitude: Floats, longitude: Floats) -> Floats:
    """Straight-line distances between stations; infinite where a position is unknown.

    Through the globe and not along it, so that exp(-distance / range) is a valid covariance.
    """
    points = _points_km(latitude, longitude)
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    distances[np.isnan(distances)] = np.inf
    np.fill_diagonal(distances, 0.0)
    return distances


def regions(problem: Problem, size: int) -> list[Integers]:
    """Group the stations, in a way that later data cannot change.

    The stations of the training steps are split evenly, at most ``size`` together. Each later
    one, in order of arrival, joins its nearest station's region if that is under twice the size.
    """
    points = _points_km(problem.latitude, problem.longitude)
    issued = problem.has_forecast
    arrival = np.where(issued.any(axis=0), issued.argmax(axis=0), len(issued))
    founders = np.flatnonzero(arrival < problem.training_steps)
    groups = [list(group) for group in _split(points, founders, -(-len(founders) // size))]
    for station in np.argsort(arrival, kind="stable")[len(founders) :]:
        if arrival[station] == len(issued):
            break
        distances = np.nan_to_num(np.linalg.norm(points - points[station], axis=1), nan=np.inf)
        with_room = [group for group in groups if len(group) < 2 * size]
        if with_room:
            min(with_room, key=lambda group: distances[group].min()).append(station)
        else:
            groups.append([station])
    return [np.array(group) for group in groups]


def _split(points: Floats, stations: Integers, parts: int) -> list[Integers]:
    """Halve along the longest axis, again and again. Stations without a position go last."""
    if parts <= 1:
        return [np.sort(stations)]
    own = points[stations]
    placed = own[~np.isnan(own[:, 0])]
    if len(placed) > 1:
        axis = np.linalg.eigh(np.cov(placed.T))[1][:, -1]
        stations = stations[np.argsort(own @ (axis * np.sign(axis.sum())), kind="stable")]
    first = parts // 2
    cut = round(len(stations) * first / parts)
    return _split(points, stations[:cut], first) + _split(points, stations[cut:], parts - first)


def _points_km(latitude: Floats, longitude: Floats) -> Floats:
    return _EARTH_RADIUS_KM * unit_vectors(latitude, longitude)
