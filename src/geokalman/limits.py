"""Refuse a job that is beyond a stated limit before it starts, with the memory it would need."""

from geokalman.errors import SettingError


def beyond(what: str, count: float, limit: float, bytes_each: float) -> str | None:
    """The problem, if there is one."""
    if count <= limit:
        return None
    return (
        f"{count:,.0f} {what} would need about {count * bytes_each / 1e9:,.0f} GB; the limit "
        f"is {limit:,.0f}"
    )


def require_within(
    key: str, what: str, count: float, limit: float, bytes_each: float, cure: str
) -> None:
    if problem := beyond(what, count, limit, bytes_each):
        raise SettingError(key, problem, cure)
