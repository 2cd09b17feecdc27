"""A file's figures as events: one for each product, store and period, however many lines gave it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

from schemas.errors import explain
from schemas.events import Count, Coverage, Event, Receipt, Sale
from streams.feeds.decoded import DecodedEvent, Reject
from streams.feeds.edi.reading import SUBJECT, Figure, Reading, decoded
from streams.feeds.edi.report import NO_SALES
from streams.feeds.ids import digest
from streams.feeds.spreading import NOON

_MOST_LOTS = 100_000  # of one product in one store, among which a repeat is known


@dataclass
class _Sum:
    figure: Figure  # the first
    quantity: int = 0
    lots: dict[str, int] = field(default_factory=dict)


def events(reading: Reading) -> Iterator[DecodedEvent | Reject]:
    for _, figures in groupby(reading.figures(), itemgetter(slice(SUBJECT))):
        equals: Counter[tuple[str, int]] = Counter()
        for total in _standing(figures, reading):
            figure = total.figure
            equals[figure.meaning, total.quantity] += 1
            try:
                event = _event(figure, total.quantity, equals[figure.meaning, total.quantity], reading)
            except ValueError as error:
                yield reading.origin.reject("bad_event", explain(error), f"segment {figure.segment}", b"")
            else:
                yield decoded(event, figure.segment)


def _standing(figures: Iterable[Figure], reading: Reading) -> Iterator[_Sum]:
    """Of one subject. A later message replaces a count or a total, and adds to anything else."""
    earlier: list[_Sum] = []
    for _, lines in groupby(figures, attrgetter("message")):
        sums = _sums(lines, reading)
        figure = sums[0].figure
        if figure.lot == NO_SALES and earlier:
            continue
        if not {each.figure.meaning for each in sums} & {each.figure.meaning for each in earlier}:
            sums += earlier
        elif figure.kind == "count" or (figure.kind == "sale" and reading.origin.tables.totals):
            reading.account.leave_out("as replaced by a later message")
        elif earlier[0].figure.lot != NO_SALES:
            advice = "if they are totals, set totals = true under [tables] in the chain file"
            reading.account.warn(f"{_named(figure)} is in several messages, and all count: {advice}", "again")
            yield from earlier
        earlier = sums
    yield from earlier


def _sums(figures: Iterable[Figure], reading: Reading) -> list[_Sum]:
    """One message's, by meaning. It may tell the same thing in several measures, such as gross and net."""
    sums: dict[tuple[str, int], _Sum] = {}
    for figure in figures:
        total = sums.setdefault((figure.meaning, figure.rank), _Sum(figure))
        if figure.kind != "count" or _is_more_stock(figure, total, reading):
            total.quantity += figure.quantity
    if len(sums) == 1:
        return [*sums.values()]
    net, kept = any(each.figure.net for each in sums.values()), dict[str, _Sum]()
    for (meaning, rank), total in sorted(sums.items()):
        if rank and (
            (net and meaning == "return") or any((meaning, better) in sums for better in range(1, rank))
        ):
            reading.account.leave_out("as told by another measure too")
        elif meaning in kept:
            kept[meaning].quantity += total.quantity
        else:
            kept[meaning] = total
    return [*kept.values()]


def _is_more_stock(figure: Figure, total: _Sum, reading: Reading) -> bool:
    """Lots add up. An item that has a loop for each of its prices may repeat its stock in each."""
    if (before := total.lots.get(figure.lot)) is None:
        if len(total.lots) < _MOST_LOTS:
            total.lots[figure.lot] = figure.quantity
        return True
    outcome = "equal counts, which count once" if before == figure.quantity else "counts, which were added up"
    reading.account.warn(f"{_named(figure)} has several {outcome} (segment {figure.segment})", outcome)
    return before != figure.quantity


def _named(figure: Figure) -> str:
    store = f" at {figure.installation!r}" if figure.installation else ""
    return f"{date.fromordinal(figure.first)} for {figure.names.splitlines()[0]!r}{store}"


def _event(figure: Figure, quantity: int, occurrence: int, reading: Reading) -> Event:
    product, *others = figure.names.split("\n")
    fields: dict[str, Any] = {"type": figure.kind, "product": product}
    if others:
        fields["also_named"] = others
    if figure.in_cases:
        fields["in_cases"] = True
    day, store = date.fromordinal(figure.first), figure.installation or figure.sender or "store"
    if figure.kind == "count":
        fields["quantity"] = reading.account.on_hand(quantity, f"segment {figure.segment}")
        return _count(figure, store, fields, reading)
    # Stored logs depend on this recipe. It has no control number, as a resent report often has a new one.
    content = digest(reading.origin.source or "", *figure[:SUBJECT], figure.meaning, quantity)
    fields |= {"id": f"edi-{content.hex()}-{occurrence}", "quantity": quantity}
    if figure.kind == "receipt":
        moment = datetime.combine(date.fromordinal(figure.first + figure.days - 1), NOON)
        return Receipt(time=moment, installation=store, at_store=True, **fields)
    if figure.installation or not reading.one_store:
        fields["installation"] = store
    return Sale(time=datetime.combine(day, NOON), covers=_coverage(figure, reading), **fields)


def _count(figure: Figure, store: str, fields: dict[str, Any], reading: Reading) -> Count:
    """The shops of a chain's only store add up if they are counted at one instant."""
    shop = reading.one_store and not reading.lists(store)
    clock = time.fromisoformat(reading.last_count.get(figure.first, figure.clock) if shop else figure.clock)
    if figure.revised:  # of two counts at one instant, one with an id stands
        fields["id"] = f"edi-{digest(figure.sender, figure.first, figure.clock).hex()}"
        if shop:
            cause = "replaces a count, but the larger of the two stands until the chain lists that store"
            reading.account.warn(f"{_named(figure)} {cause}", "replaced count")
    moment = datetime.combine(date.fromordinal(figure.first), clock)
    return Count(time=moment, installation=store, at_store=True, **fields)


def _coverage(figure: Figure, reading: Reading) -> Coverage:
    returned = "return" * (figure.meaning == "return")
    part = " ".join(filter(None, (reading.origin.source, figure.sender, returned, figure.clock, figure.lot)))
    return Coverage(days=figure.days, total=reading.origin.tables.totals, part=part)
