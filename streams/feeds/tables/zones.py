"""The time zone that a row names."""

from functools import lru_cache
from zoneinfo import ZoneInfo

# By display name, such as "Central Time (US & Canada)".
_DISPLAYED = {
    "eastern time": "America/New_York",
    "central time": "America/Chicago",
    "mountain time": "America/Denver",
    "pacific time": "America/Los_Angeles",
    "atlantic time": "America/Halifax",
    "arizona": "America/Phoenix",
    "alaska": "America/Anchorage",
    "hawaii": "Pacific/Honolulu",
}
_REGIONS = ("", "Europe/", "America/", "Australia/", "Asia/", "Pacific/", "Africa/")


@lru_cache(maxsize=64)
def zone_named(name: str) -> ZoneInfo | None:
    plain = " ".join(name.partition("(")[0].split())[:60]
    keys = [
        _DISPLAYED.get(plain.casefold(), plain),
        *(each + plain.title().replace(" ", "_") for each in _REGIONS),
    ]
    for key in keys:
        try:
            return ZoneInfo(key)
        except (KeyError, ValueError, OSError):
            continue
    return None
