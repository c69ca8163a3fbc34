"""The kinds of study.

A kind named here has a package ``geokalman.<kind>`` with ``settings.STUDY`` (its study model) and
``check.describe(study)``, rules in ``rules/<kind>.smk``, and an example in
``config/studies/<kind>.yaml``. Its modules are imported only when a study needs them.
"""

from importlib import import_module
from types import ModuleType

KINDS = {
    "forecast": "correct station temperature forecasts with past observations",
    "deformation": "find blunders, movements and velocities in a geodetic monitoring network",
    "aquifer": "correct a groundwater model with piezometers",
    "soil": "estimate a soil moisture profile from weather and a shallow sensor",
    "gravity": "recover the gravity field from a GRACE pair's GNSS and ranging",
}


def kind_module(kind: str, part: str) -> ModuleType:
    return import_module(f"geokalman.{kind}.{part}")
