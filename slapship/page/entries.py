"""What a planner knows and the feeds do not, as events: a count, a one-off or a stoppage."""

import secrets
from collections.abc import Iterator
from datetime import date, datetime

import msgspec

from schemas.calendar import moment_of
from slapship.page.history import HISTORY
from slapship.page.plan import Latest
from slapship.page.sending import Event, Units
from streams.gateway.http_errors import Refusal
from streams.runtime.clock import now

_MINUTE = 60 * 10**6  # microseconds
_TICK = 10**5


class CountRequest(msgspec.Struct, forbid_unknown_fields=True):
    product: str
    installation: str
    quantity: Units
    time: datetime | None = None  # in the chain's time zone; by default, now


class OneOffRequest(msgspec.Struct, forbid_unknown_fields=True):
    product: str
    period: int
    store: str | None = None


class StoppageRequest(msgspec.Struct, forbid_unknown_fields=True):
    leg: str
    since: date
    until: date


def count(latest: Latest, asked: CountRequest) -> Iterator[Event]:
    yield {
        "type": "count",
        "time": moment_of(_counted_at(latest, asked)).isoformat(),
        "id": _new_id(),
        "product": asked.product,
        "installation": asked.installation,
        "quantity": asked.quantity,
    }


def one_off(latest: Latest, asked: OneOffRequest) -> Iterator[Event]:
    if not 0 <= latest.decision(asked.product).period - asked.period < HISTORY:
        raise Refusal(409, f"period {asked.period} is not among the last {HISTORY}")
    yield {
        "type": "one_off",
        "time": moment_of(latest.chain.calendar.start_of(asked.period)).isoformat(),
        "id": _new_id(),
        "product": asked.product,
        "installation": asked.store,
    }


def stoppage(_: Latest, asked: StoppageRequest) -> Iterator[Event]:
    if asked.until <= asked.since:
        raise Refusal(400, "goods must move again on a later day than the first")
    times = {"time": f"{asked.since}T00:00:00", "until": f"{asked.until}T00:00:00"}
    yield {"type": "stoppage", "id": _new_id(), "leg": asked.leg, **times}


def _new_id() -> str:
    return f"page-{secrets.token_hex(6)}"


def _counted_at(latest: Latest, asked: CountRequest) -> int:
    """A manual clock stands at the start of the last period decided."""
    calendar, period = latest.chain.calendar, latest.decision(asked.product).period
    if asked.time is None and calendar.clock == "wall":
        return now()
    time = calendar.start_of(period) if asked.time is None else calendar.instant(asked.time)
    if time > (now() if calendar.clock == "wall" else calendar.start_of(period + 1) - 1):
        raise Refusal(409, "that time has not come yet")
    if time < calendar.start_of(period - HISTORY):
        raise Refusal(409, "that time is too long ago")
    # A correction names the same minute as the count that it corrects, so it is put a little later in it.
    return time + now() // _TICK % min(_MINUTE, calendar.start_of(1) - calendar.start_of(0))
