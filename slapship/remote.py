"""What the commands that talk to a running service share."""

import json
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from rich import box
from rich.table import Column, Table

from schemas.calendar import Calendar, moment_of
from schemas.chain import Chain
from slapship.clients.client import Client
from slapship.console import err, out, plain, warn
from slapship.display import counted, show_faults
from streams.errors import InvalidInput
from streams.feeds.decoded import Reject
from streams.ingest.summary import IngestSummary

_MOST_CAUSES = 40


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


@contextmanager
def connected(chain: Chain, url: str | None, broker: str | None) -> Iterator[Client]:
    warnings = _Warnings(logging.WARNING)
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("streams", "slapship.clients")):
            logger.addHandler(warnings)
            stack.callback(logger.removeHandler, warnings)
        client = _client(chain, url, broker)
        stack.callback(client.disconnect)
        yield client


def _client(chain: Chain, url: str | None, broker: str | None) -> Client:
    if url and broker:  # an option wins over the environment
        url = None if url == os.environ.get("SLAPSHIP_URL") else url
        broker = None if broker == os.environ.get("SLAPSHIP_BROKER") else broker
    if url and not broker:
        from slapship.clients.http import HttpClient

        return HttpClient(chain.calendar, url)
    if broker and not url:
        from slapship.clients.kafka import KafkaClient

        return KafkaClient(chain, broker)
    raise InvalidInput(
        "name the service with either --url, such as http://127.0.0.1:8080, or --broker HOST:PORT"
    )


def show_summary(summary: IngestSummary, as_json: bool, advice: str) -> None:
    """The totals go to standard output only as JSON. What was set aside always goes to standard error."""
    if as_json:
        print(json.dumps(summary.to_json()))
    else:
        ignored = f", {counted(summary.ignored, 'foreign or weak read')} ignored" if summary.ignored else ""
        err.print(f"{counted(summary.accepted, 'event')} accepted{ignored}", soft_wrap=True)
    show_faults(summary, advice)


def show_rejects(rejects: Iterable[tuple[int, Reject]], calendar: Calendar) -> None:
    """One row for each cause, the commonest first."""
    counts: Counter[tuple[str, str]] = Counter()
    latest = {}
    for time, reject in rejects:
        counts[reject.reason, reject.message] += 1
        latest[reject.reason, reject.message] = moment_of(time).astimezone(calendar.zone), reject.origin
    if not counts:
        out.print("Nothing is set aside.")
        return
    table = Table(Column("Records", justify="right"), box=box.SIMPLE_HEAD)
    for heading in ("Reason", "Cause", "The latest"):
        table.add_column(heading, overflow="fold")
    for (reason, message), count in counts.most_common(_MOST_CAUSES):
        moment, origin = latest[reason, message]
        table.add_row(f"{count:,}", plain(reason), plain(message), plain(f"{moment:%Y-%m-%d %H:%M} {origin}"))
    out.print(table)
    more = f", for {len(counts) - _MOST_CAUSES:,} more causes too" if len(counts) > _MOST_CAUSES else ""
    total = counted(counts.total(), "record")
    out.print(f"{total} set aside{more}. --json lists each; --resend tries them again.", soft_wrap=True)
