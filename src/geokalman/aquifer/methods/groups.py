"""Split many places into groups that can be worked on alone."""

import numpy as np

from geokalman.arrays import Floats, Integers


def compact_groups(places: Floats, size: int) -> list[Integers]:
    """The numbers of places that lie together. Every group but the last has ``size`` of them."""

    def split(members: Integers) -> list[Integers]:
        if len(members) <= size:
            return [members]
        own = places[members]
        members = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
        half = size * (-(-len(members) // size) // 2)
        return split(members[:half]) + split(members[half:])

    return split(np.arange(len(places)))
