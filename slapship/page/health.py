"""Whether the decisions can be trusted: the service, its readers, and what was set aside."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from statistics import fmean
from typing import Any

from schemas.calendar import Calendar
from slapship.page.words import moment_name, period_name, span
from streams.feeds.reasons import SECOND_TRIES
from streams.gateway.context import Gateway
from streams.runtime.clock import due_at, now

_LATE = 60  # seconds that deciding may take before the page says so
_SILENT = 3600  # seconds; or a period, if that is longer
_CLOCK_OFF = 60  # seconds, as in the alert
_LISTED_REJECTS = 50
_SHOWN_BYTES = 600  # of a record

_ADVICE = {
    "unknown_reader": "The chain file does not list the reader. Add it to an installation and restart.",
    "unknown_product": "The catalogue does not list the product. Add it and restart.",
    "unknown_installation": "The chain file has no such installation or location.",
    "bad_event": "A field is missing or unusable. Mend it at the sender.",
    "bad_epc": "The tag's code cannot be read.",
    "bad_time": "The time cannot be read, or cannot be right.",
    "bad_clock": "The reader's clock is wrong. Give it an NTP server.",
    "bad_parent": "Goods were packed into something that is not a container.",
    "bad_feed": "A whole file or message could not be read, so none of it counts.",
    "too_large": "A whole message was past a limit. Send it in parts, or with slapship send.",
    "rolled_back": "An EPCIS document had a faulty event, so none of it counts.",
    "unsupported": "Valid EPCIS that cannot change stock.",
    "forbidden": "A confirm came without the planner's credential.",
    "poison": "Stored events could not be applied. Send new counts.",
    "lost_records": "Kafka dropped events before they were read. Send new counts.",
}


def status(gateway: Gateway, started: int) -> dict[str, Any]:
    archive, calendar = gateway.full_archive(), gateway.backend.chain.calendar
    last = archive.last_period()
    following = max(calendar.period_at(started), 0) if last is None else last + 1
    due = due_at(calendar, following) if calendar.clock == "wall" else None
    hears_all = not gateway.settings.broker  # on Kafka a reader may talk to another process
    return {
        "due": due and moment_name(calendar, due),
        "warnings": _warnings(gateway, following, (now() - due) / 1e6 if due and last is not None else 0),
        "started": moment_name(calendar, started),
        "zone": str(calendar.zone),
        "hears_all": hears_all,
        "readers": [
            _reader(each, calendar, started if hears_all else None)
            for each in gateway.metrics.readers.report()
        ],
        "read_rates": _read_rates(gateway),
        "connections": gateway.metrics.readers.connections(),
        "rejects": [
            {"reason": why, "count": count, "advice": _ADVICE.get(why, ""), "again": why in SECOND_TRIES}
            for why, count in sorted(archive.reject_counts().items(), key=lambda each: (-each[1], each[0]))
        ],
    }


def rejects(gateway: Gateway, reason: str | None) -> list[dict[str, Any]]:
    calendar = gateway.backend.chain.calendar
    return [
        {
            "time": moment_name(calendar, time),
            "reason": reject.reason,
            "message": reject.message[:_SHOWN_BYTES],
            "origin": reject.origin[:_SHOWN_BYTES],
            "record": reject.raw[:_SHOWN_BYTES].decode(errors="replace")
            + "…" * (len(reject.raw) > _SHOWN_BYTES),
        }
        for _, time, reject in gateway.full_archive().rejects(
            reason=reason, newest_first=True, limit=_LISTED_REJECTS
        )
    ]


def _warnings(gateway: Gateway, following: int, late: float) -> list[str]:
    warnings = []
    if late > _LATE:
        name = period_name(gateway.backend.chain.calendar, following)
        warnings.append(f"The decisions for {name} are {span(late)} overdue. Those shown here are older.")
    if fault := gateway.backend.why_unready() or gateway.backend.why_unhealthy():
        warnings.append(f"The service is not ready: {fault}.")
    return warnings


def _reader(reader: Mapping[str, Any], calendar: Calendar, listening_since: int | None) -> dict[str, Any]:
    heard, read = (
        reader[key] and calendar.instant(datetime.fromisoformat(reader[key]))
        for key in ("last_heard", "last_read")
    )
    quiet, offset = (now() - (heard or listening_since or now())) / 1e6, reader["clock_offset"] or 0
    faults = []
    if quiet > max(_SILENT, calendar.period.total_seconds()):
        faults.append(f"Silent for {span(quiet)}")
    if abs(offset) > _CLOCK_OFF:
        faults.append(f"Clock {span(abs(offset))} {'ahead' if offset > 0 else 'behind'}")
    elif reader["clock_wrong"]:
        faults.append("Clock wrong")
    if reader["lost_reads"]:
        faults.append(f"Lost {reader['lost_reads']:,} of its reads")
    return {
        "reader": reader["reader"],
        "installations": reader["installations"],
        "reads": reader["reads"],
        "last_read": read and moment_name(calendar, read),
        "heard": heard and f"{span(quiet)} ago",
        "faults": faults,
    }


def _read_rates(gateway: Gateway) -> list[tuple[str, float]]:
    """Only a process that decides knows them."""
    rates = defaultdict(list)
    for family in gateway.metrics.registry.restricted_registry(["slapship_portal_read_ratio"]).collect():
        for sample in family.samples:
            rates[sample.labels["installation"]].append(sample.value)
    return [(name, fmean(values)) for name, values in rates.items()]
