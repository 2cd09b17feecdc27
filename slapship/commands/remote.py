"""The commands that talk to a running service."""

import json
import sys
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from io import BytesIO
from typing import TYPE_CHECKING, Annotated

import typer

from slapship.console import counted, err, out, progress_bar, warn
from slapship.files import reading, require_readable
from slapship.options import BrokerAddress, ChainFile, FeedFiles, Json, Reader, Source, Time, Url
from streams.errors import InvalidInput, Unavailable

if TYPE_CHECKING:
    from schemas.calendar import Calendar

_FAR_AHEAD = timedelta(days=21)  # less than a mistyped month


def send(
    chain_file: ChainFile,
    files: FeedFiles,
    url: Url = None,
    broker: BrokerAddress = None,
    reader: Reader = None,
    source: Source = None,
    time: Time = None,
    is_round: Annotated[
        bool,
        typer.Option("--round", help="These reads complete a handheld round: tags that it missed are gone."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Feed files to a running service. A file that is sent twice counts once."""
    from slapship.clients.client import connected
    from slapship.display import show_summary
    from slapship.rounds import round_events
    from streams.chain_file import load_chain
    from streams.feeds.decoded import Origin
    from streams.feeds.times import checked_time
    from streams.ingest.summary import IngestSummary
    from streams.ingest.upload_chunks import cut
    from streams.runtime.uploads import Upload

    chain, summary = load_chain(chain_file), IngestSummary()
    time = checked_time(time, "--time")
    require_readable(files)
    given = Origin("", reader, source, chain.tables, time=time, chain=chain)
    rounds = round_events(chain, files, given) if is_round else None
    sent: list[Upload] = []

    def send_all(chunks: Iterable[bytes]) -> None:
        for chunk in chunks:
            summary.add(client.send(chunk, sent[-1]))
            sent[-1] = sent[-1]._replace(part=sent[-1].part + 1)

    try:
        with connected(chain, url, broker) as client, progress_bar() as progress:
            for path in files:
                if not (is_round and sent):  # a round must not outlast the undoing of any of its reads
                    sent.append(Upload.new(", ".join(map(str, files)) if is_round else str(path)))
                with reading(path, progress) as stream:
                    send_all(cut(stream, replace(given, name=str(path))))
            send_all(cut(BytesIO(rounds), Origin("--round")) if rounds else ())
    except (InvalidInput, Unavailable):
        if summary.accepted:
            warn(f"{counted(summary.accepted, 'event')} went in before this; sending them again is harmless")
        raise
    show_summary(summary, as_json, "set aside; `slapship rejects` lists them, and can resend them")


def close(
    chain_file: ChainFile,
    through: Annotated[
        str,
        typer.Option(metavar="TIME", help="Decide every period that starts at or before this."),
    ],
    url: Url = None,
    broker: BrokerAddress = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0.001,
            max=1e6,
            envvar="SLAPSHIP_TIMEOUT",
            help="Stop waiting after this long.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Decide periods on all that was accepted so far, and wait for the decisions."""
    from slapship.clients.client import connected
    from slapship.moments import period_named
    from streams.chain_file import load_chain

    chain = load_chain(chain_file)
    period = period_named(through, "--through", chain.calendar)
    with connected(chain, url, broker) as client:
        if chain.calendar.clock == "manual" and sys.stdin and sys.stdin.isatty() and err.is_terminal:
            _ask_if_far_ahead(chain.calendar, period, client.closed())
        decided = period < 0 or client.close(period, timeout)
    if as_json:
        print(json.dumps({"through": period, "decided": decided}))
    if period < 0:
        warn(f"--through {through} is before period 0 starts, so there is nothing to decide")
    elif not decided:
        warn(f"no worker is running; the close through period {period} is stored until one starts")
    elif not as_json:
        out.print(f"Decided through period {period} ({chain.calendar.date_of(period):%a %Y-%m-%d}).")


def _ask_if_far_ahead(calendar: "Calendar", period: int, closed: int) -> None:
    if period > closed + 1 and (period - closed) * calendar.period > _FAR_AHEAD:
        first, last = (f"{calendar.date_of(each):%a %Y-%m-%d}" for each in (closed + 1, period))
        question = f"This decides {period - closed:,} periods, from {first} through {last}, for good. Go on?"
        if not typer.confirm(question, err=True):
            raise InvalidInput("nothing was closed")


def tail(
    chain_file: ChainFile,
    url: Url = None,
    broker: BrokerAddress = None,
    new: Annotated[bool, typer.Option("--new", help="Leave out what was decided before now.")] = False,
    follow: Annotated[bool, typer.Option(help="Wait for more, or stop after what is decided now.")] = True,
    through: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Stop after the last period that starts at or before this."),
    ] = None,
    limit: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many decisions.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print each decision once, from the first that is kept, and wait for more."""
    from slapship import tailing
    from slapship.clients.client import connected
    from slapship.moments import period_named
    from streams.chain_file import load_chain

    chain = load_chain(chain_file)
    last = None if through is None else period_named(through, "--through", chain.calendar)
    with connected(chain, url, broker) as client:
        bodies = tailing.each_once(client.decisions(not new), chain, tailing.End(follow, last, limit))
        tailing.as_lines(bodies) if as_json else tailing.as_tables(bodies, chain)


def rejects(
    chain_file: ChainFile,
    url: Url = None,
    broker: BrokerAddress = None,
    reason: Annotated[
        str | None, typer.Option(metavar="WORD", help="Only those with this reason, such as unknown_reader.")
    ] = None,
    resend: Annotated[
        bool,
        typer.Option("--resend", help="Take them in again, once the service runs the mended chain file."),
    ] = False,
    as_json: Json = False,
) -> None:
    """List what was set aside and why, or send it again."""
    from slapship.clients.client import connected
    from slapship.display import show_rejects, show_summary
    from streams.chain_file import load_chain
    from streams.ingest.summary import reject_to_json

    chain = load_chain(chain_file)
    with connected(chain, url, broker) as client:
        if resend:
            show_summary(client.resend(reason), as_json, "still set aside")
        elif as_json:
            for time, reject in client.rejects(reason):
                print(json.dumps(reject_to_json(time, reject)))
        else:
            show_rejects(client.rejects(reason), chain.calendar)
