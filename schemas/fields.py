"""Field types that several contracts share."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StringConstraints,
)

MAX_UNITS = 1_000_000_000  # the log keeps a quantity in 32 bits

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*([smhdw])", re.IGNORECASE)


class Setting(BaseModel):
    """Something a person writes, so an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Message(BaseModel):
    """Something programs exchange, so an unknown key is a newer or richer sender."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def _read_duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        return value
    match = _DURATION.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None:
        raise ValueError(f'{value!r} is not a duration: write a number and s, m, h, d or w, such as "10m"')
    seconds = float(match[1]) * _SECONDS[match[2].lower()]
    if seconds > 36_500 * _SECONDS["d"]:
        raise ValueError(f"{value!r} is longer than a hundred years")
    return timedelta(seconds=seconds)


def _write_duration(value: timedelta) -> str:
    return f"{value.total_seconds():.6f}s" if value.microseconds else f"{value // timedelta(seconds=1)}s"


def within(least: str = "0s", most: str = "36500d") -> AfterValidator:
    """For a Duration. Pydantic's own limits would be shown as Python writes them."""

    def check(value: timedelta) -> timedelta:
        if value < _read_duration(least):
            raise ValueError(f'must be at least "{least}"')
        if value > _read_duration(most):
            raise ValueError(f'must be at most "{most}"')
        return value

    return AfterValidator(check)


Duration = Annotated[timedelta, BeforeValidator(_read_duration), PlainSerializer(_write_duration, str)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]
Units = Annotated[int, Field(ge=0, le=MAX_UNITS)]
