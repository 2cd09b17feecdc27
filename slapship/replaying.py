"""Files through the core, with no service."""

import json
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from schemas.calendar import Calendar, moment_of
from schemas.chain import Chain
from slapship.console import err, out, warn
from slapship.display import RejectSummary, counted, decision_table
from slapship.feed_files import progress_bar, reading, require_readable
from slapship.moments import period_named
from streams.chain_file import load_chain
from streams.core.core import CloseResult, Core
from streams.core.log import Batch, ChainChange, Close
from streams.errors import InvalidInput
from streams.feeds.decoded import Origin, Reject
from streams.ingest import Ingestor, IngestResult

_MOST_PERIODS = 100_000  # unless --until asks for them: more is a stray date, or a wrong start


class Replay:
    def __init__(self, chain: Chain, rejects_file: TextIO | None) -> None:
        self.outcomes: Counter[str] = Counter()
        self.rejects = RejectSummary()
        self.warnings: dict[str, None] = {}
        self.last_event: int | None = None
        self._rejects_file = rejects_file
        self._core = Core()
        self._core.append(ChainChange(chain, 0))

    def take(self, taken: IngestResult) -> None:
        if len(taken.records):
            self._core.append(Batch(taken.records))
            latest = int(taken.records["time"].max())
            self.last_event = latest if self.last_event is None else max(self.last_event, latest)
        for (_, outcome), count in taken.counts.items():
            self.outcomes[outcome] += count
        self.rejects.add(taken.rejects)
        self.warnings |= dict.fromkeys(taken.warnings)
        if self._rejects_file:
            self._rejects_file.writelines(map(_reject_line, taken.rejects))

    def decide(self, through: int) -> Iterator[CloseResult]:
        self._core.append(Close(through))
        return self._core.closes()


def run(
    chain_file: Path,
    files: Sequence[Path],
    until: str | None,
    reader: str | None,
    source: str | None,
    rejects: Path | None,
    as_json: bool,
) -> None:
    chain = load_chain(chain_file)
    through = None if until is None else period_named(until, "--until", chain.calendar)
    require_readable(files)
    with ExitStack() as stack:
        kept = stack.enter_context(_writing(rejects, [chain_file, *files])) if rejects else None
        replay = Replay(chain, kept)
        intake, progress = Ingestor(chain), stack.enter_context(progress_bar())
        for path in files:
            with reading(path, progress) as stream:
                for taken in intake.take(stream, Origin(str(path), reader, source, chain.tables)):
                    replay.take(taken)
    _sum_up(replay, rejects, as_json)
    if through is None:
        through = _period_after(replay.last_event, chain.calendar)
    elif through < 0:
        warn(f"--until {until} is before period 0 starts, so there is nothing to decide")
    _show(replay.decide(through), through, chain.calendar, as_json)


def _period_after(last_event: int | None, calendar: Calendar) -> int:
    if last_event is None:
        return 0
    period = max(calendar.period_at(last_event) + 1, 0)
    if period > _MOST_PERIODS:
        raise InvalidInput(
            f"the last event, at {moment_of(last_event):%Y-%m-%dT%H:%M:%SZ}, is {period:,} periods after "
            "calendar.start: check both, or say how far to go with --until"
        )
    return period


def _show(closes: Iterator[CloseResult], through: int, calendar: Calendar, as_json: bool) -> None:
    with progress_bar() as progress:
        task = progress.add_task("Deciding", total=through + 1)
        for closed in closes:
            if out.is_terminal:  # the decisions are their own progress
                progress.stop()
            progress.advance(task)
            if as_json:
                sys.stdout.buffer.writelines(
                    each.model_dump_json().encode() + b"\n" for each in closed.decisions
                )
            elif closed.decisions:
                out.print(decision_table(closed.decisions, calendar))
    sys.stdout.flush()


def _sum_up(replay: Replay, rejects: Path | None, as_json: bool) -> None:
    outcomes = replay.outcomes
    notes = [
        counted(outcomes[outcome], what) + why
        for outcome, what, why in (
            ("foreign", "read", " of foreign tags"),
            ("weak", "read", " below an RSSI floor"),
        )
        if outcomes[outcome]
    ]
    if notes or not as_json:
        err.print(", ".join([f"{counted(outcomes['accepted'], 'event')} accepted", *notes]), soft_wrap=True)
    for warning in replay.warnings:
        warn(warning)
    replay.rejects.show(f", and written to {rejects}" if rejects else "; --rejects FILE keeps them all")


def _writing(path: Path, inputs: Sequence[Path]) -> TextIO:
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InvalidInput(f"--rejects: {path} is one of the inputs, and would be overwritten")
    try:
        return path.open("w", encoding="utf-8")
    except OSError as error:
        raise InvalidInput(f"--rejects: {path}: {error.strerror}") from None


def _reject_line(reject: Reject) -> str:
    record = reject.raw.decode(errors="backslashreplace")
    line = {"reason": reject.reason, "message": reject.message, "origin": reject.origin, "record": record}
    return json.dumps(line) + "\n"
