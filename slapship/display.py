"""Decisions and rejects, for people."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from rich.table import Column, Table

from schemas import replies
from schemas.calendar import Calendar
from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.console import counted, err, number_columns, out, plain, table, warn, word_column
from slapship.moments import local
from streams.feeds.account import Account
from streams.feeds.decoded import Reject
from streams.ingest.summary import IngestSummary

_MOST_CAUSES = 40


def period_title(decision: Decision, calendar: Calendar) -> str:
    starts = decision.starts.astimezone(calendar.zone)
    clock = "" if calendar.follows_local_clock else f" {starts:%H:%M:%S}"
    return f"Period {decision.period}, {starts:%a %Y-%m-%d}{clock}"


def decision_table(decisions: Sequence[Decision], chain: Chain) -> Table:
    """One period's decisions."""
    stores = [chain.topology.names[store] for store in chain.topology.stores]
    express = ["Express"] if chain.express else []
    in_store = "In stores" if len(stores) > 1 else "In store"
    numbers = number_columns("Ship", *express, "Order", in_store, "Downstream", "up to", "Total", "up to")
    shown = table(word_column("Product"), *numbers, title=period_title(decisions[0], chain.calendar))
    for decision in decisions:
        position = decision.position
        # `tail` may have been given another chain's file.
        known = [position.installations[name] for name in stores if name in position.installations]
        units = sum(known) if known else None
        shown.add_row(
            plain(decision.product),
            plain(decision.ship, "bold green" if decision.ship else "dim"),
            *(plain(decision.express or 0, "bold yellow" if decision.express else "dim") for _ in express),
            plain(decision.order, "bold cyan" if decision.order else "dim"),
            plain("?" if units is None else units, "red" if (units or 0) < 0 else ""),
            plain(position.downstream),
            plain(decision.ship_up_to, "dim"),
            plain(position.total),
            plain(decision.order_up_to, "dim"),
        )
    notes = [f"{decision.product}: {note}" for decision in decisions for note in _notes(decision)]
    if notes:
        shown.caption, shown.caption_justify = plain("\n".join(notes), "yellow"), "left"
    return shown


def _notes(decision: Decision) -> Iterator[str]:
    """The table has the books, from which the quantities do not follow if those are in doubt."""
    estimate, books = decision.why and decision.why.estimate, decision.position
    if estimate and (estimate.downstream, estimate.total) != (books.downstream, books.total):
        yield f"decided on an estimate of {estimate.downstream} downstream and {estimate.total} in total"
    yield from (alert.message for alert in decision.alerts)


def show_faults(summary: IngestSummary, advice: str = "set aside") -> None:
    """The warnings, then each reason with its first few causes."""
    for warning in summary.warnings:
        warn(warning)
    if summary.set_aside:
        warn(f"{counted(summary.set_aside.total(), 'record')} {advice}")
    for reason, count in summary.set_aside.most_common():
        err.print(plain(f"  {reason}: {count:,}", "bold"))
        for message, origin in summary.causes[reason].items():
            err.print(plain(f"    {origin}: {message}"), soft_wrap=True)


def show_account(account: Account, as_json: bool) -> None:
    if as_json:
        print(account.to_json())
        return
    totals = [
        (kind, counted(each.events, "event") + (f", {counted(each.units, 'unit')}" if each.units else ""))
        for kind, each in account.totals.items()
    ]
    shown = Table(box=None, show_header=False)
    for title, rows in {
        "Layout": [(account.layout, "")] if account.layout else [],
        "Columns": account.columns,
        "Left out": [(why, f"{count:,}") for why, count in account.left_out.items()],
        "Totals": totals + ([("set aside", f"{account.set_aside:,}")] if account.set_aside else []),
    }.items():
        for number, cells in enumerate(rows):
            shown.add_row(plain("" if number else title, "bold"), *map(plain, cells))
    out.print(plain(account.name, "bold"), shown)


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
        latest[reject.reason, reject.message] = local(calendar, time), reject.origin
    if not counts:
        out.print("Nothing is set aside.")
        return
    shown = table(*number_columns("Records"), *map(word_column, ("Reason", "Cause", "The latest")))
    for (reason, message), count in counts.most_common(_MOST_CAUSES):
        moment, origin = latest[reason, message]
        shown.add_row(f"{count:,}", plain(reason), plain(message), plain(f"{moment:%Y-%m-%d %H:%M} {origin}"))
    out.print(shown)
    more = f", for {len(counts) - _MOST_CAUSES:,} more causes too" if len(counts) > _MOST_CAUSES else ""
    total = counted(counts.total(), "record")
    out.print(f"{total} set aside{more}. --json lists each; --resend tries them again.", soft_wrap=True)


def show_uploads(uploads: Sequence[replies.Upload], calendar: Calendar) -> None:
    shown = table(Column("Id", no_wrap=True), *map(word_column, ("Sent", "File", "Totals", "State")))
    for each in uploads:
        totals = [
            counted(total["events"], kind)
            + (f" of {counted(total['units'], 'unit')}" if total["units"] else "")
            for kind, total in each["totals"].items()
        ]
        totals += [f"{each['set_aside']:,} set aside"] * bool(each["set_aside"])
        sent, state = (
            f"{_minute(each['time'], calendar)} by {each['sender']}",
            each["state"].replace("_", " "),
        )
        shown.add_row(*map(plain, (each["id"], sent, each["name"], ", ".join(totals), state)))
    out.print(shown if uploads else "Nothing has been uploaded.")


def show_actions(actions: Sequence[replies.Action], calendar: Calendar) -> None:
    shown = table(*map(word_column, ("Time", "Who", "What")))
    for each in actions:
        what = f"confirmed {each['product']}, {each['what']}" if each["kind"] == "confirm" else each["what"]
        shown.add_row(*map(plain, (_minute(each["time"], calendar), each["who"], what)))
    out.print(shown if actions else "Nothing has been done.")


def _minute(time: str, calendar: Calendar) -> str:
    return f"{datetime.fromisoformat(time).astimezone(calendar.zone):%Y-%m-%d %H:%M}"
