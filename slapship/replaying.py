"""Files through the core, with no service."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from schemas.calendar import Calendar, moment_of
from schemas.chain import Chain
from slapship.console import counted, err, out, print_lines, progress_bar, warn
from slapship.display import decision_table, show_faults
from slapship.files import reading, require_readable, writing
from slapship.moments import period_named
from streams.core.core import CloseResult, Core
from streams.core.log import Batch, ChainChange, Close
from streams.core.warmup import warm_up_ledger
from streams.errors import InvalidInput
from streams.feeds.decoded import Origin, Reject
from streams.ingest.ingestor import Ingestor
from streams.ingest.result import IngestResult
from streams.ingest.summary import IngestSummary, reject_to_json

_MOST_PERIODS = 100_000  # unless --until asks for them: more is a stray date, or a wrong start


def run(
    chain: Chain,
    files: Sequence[Path],
    until: str | None,
    given: Origin,
    rejects: Path | None,
    as_json: bool,
) -> None:
    """`given` is what the options say of every file."""
    through = None if until is None else period_named(until, "--until", chain.calendar)
    require_readable(files)
    core, summary, latest = Core(), IngestSummary(), []
    core.append(ChainChange(chain, 0))
    with writing("--rejects", rejects) as kept:
        for result in ingested(files, chain, given):
            summary.count(result)
            if len(result.records):
                core.append(Batch(result.records))
                latest.append(int(result.records["time"].max()))
            if kept:
                kept.writelines(map(_reject_line, result.rejects))
    _sum_up(summary, rejects, as_json)
    if through is None:
        through = _period_after(max(latest), chain.calendar) if latest else 0
    elif through < 0:
        warn(f"--until {until} is before period 0 starts, so there is nothing to decide")
    warm_up_ledger()
    core.append(Close(through))
    _show(core.closes(), through, chain, as_json)


def ingested(files: Sequence[Path], chain: Chain, given: Origin) -> Iterator[IngestResult]:
    ingestor = Ingestor(chain)
    with progress_bar() as progress:
        for path in files:
            with reading(path, progress) as stream:
                yield from ingestor.ingest(stream, replace(given, name=str(path), tables=chain.tables))


def _period_after(last_event: int, calendar: Calendar) -> int:
    period = max(calendar.period_at(last_event) + 1, 0)
    if period > _MOST_PERIODS:
        raise InvalidInput(
            f"the last event, at {moment_of(last_event):%Y-%m-%dT%H:%M:%SZ}, is {period:,} periods after "
            "calendar.start: check both, or say how far to go with --until"
        )
    return period


def _show(closes: Iterator[CloseResult], through: int, chain: Chain, as_json: bool) -> None:
    with progress_bar() as progress:
        task = progress.add_task("Deciding", total=through + 1)
        for closed in closes:
            if out.is_terminal:  # the decisions are their own progress
                progress.stop()
            progress.advance(task)
            if as_json:
                print_lines(closed.bodies())
            elif closed.decisions:
                out.print(decision_table(closed.decisions, chain))


def _sum_up(summary: IngestSummary, rejects: Path | None, as_json: bool) -> None:
    ignored = {"of foreign tags": summary.ignored - summary.weak, "below an RSSI floor": summary.weak}
    notes = [f"{counted(reads, 'read')} {why}" for why, reads in ignored.items() if reads]
    if notes or not as_json:
        err.print(", ".join([f"{counted(summary.accepted, 'event')} accepted", *notes]), soft_wrap=True)
    advice = f", and written to {rejects}" if rejects else "; --rejects FILE keeps them all"
    show_faults(summary, f"set aside{advice}")


def _reject_line(reject: Reject) -> bytes:
    """As the service lists it, but with no time or reader, and with the record always as text."""
    entry = {**reject_to_json(0, reject), "record": reject.raw.decode(errors="backslashreplace")}
    return json.dumps({key: entry[key] for key in ("reason", "message", "origin", "record")}).encode() + b"\n"
