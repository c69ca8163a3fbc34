"""What the estimate stage of every kind shares."""

from importlib import import_module
from types import ModuleType

from geokalman.errors import SettingError


def method_module(kind: str, method: str) -> ModuleType:
    """Imported by name, so that a change to one method reruns no other."""
    return import_module(f"geokalman.{kind}.methods.{method}")


def method_attributes(subject: str, method: str) -> dict[str, str]:
    """Of ``estimates/<method>.nc``."""
    return {"title": f"{subject} by the method {method}", "method": method}


def require_observations(count: int, key: str) -> None:
    """``key`` is the setting that would supply them."""
    if not count:
        raise SettingError(
            "methods", "there is nothing to assimilate", f"Add `{key}`, or set it to []."
        )
