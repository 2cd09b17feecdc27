"""One message of sales and stock, in either standard, as figures."""

from collections.abc import Mapping, Sequence
from datetime import date, time, timedelta
from hashlib import blake2b
from typing import Literal, NamedTuple

from schemas.installations import plain_number
from streams.feeds.edi.dates import Dates, Span, checked, given_span
from streams.feeds.edi.envelopes import Message
from streams.feeds.edi.goods import Goods, Item, Number, Unusable
from streams.feeds.edi.measures import REPORTED, UNKNOWN, Measure
from streams.feeds.edi.reading import Figure, Reading
from streams.feeds.edi.segments import Malformed, Segment
from streams.feeds.reasons import UNSUPPORTED

Purpose = Literal["original", "replacement", "cancellation"]

NO_SALES = "none"  # the lot of a sale of 0 that only says that a store has reported

_OPTION = "under [tables.edi] in the chain file"
_MOST_CODES = 50  # in an account
_MOST_STORES = 100_000  # in a message, that are told to have reported


class Entry(NamedTuple):
    """A quantity as the message gives it."""

    segment: Segment
    item: Item
    code: str
    number: Number
    unit: str
    store: str
    dates: Sequence[Dates]  # the innermost first, and the heading's last
    lot: str = ""


class Report:
    def __init__(self, message: Message, reading: Reading, measures: Mapping[str, Measure]) -> None:
        self.heading = Dates()
        self.purpose: Purpose = "original"
        self.document = ""  # its number, if it has one
        self.written: Span | None = None
        self._message, self._reading, self._measures = message, reading, measures
        self._account, self._known = reading.account, dict[str, Measure]()
        self._content, self._figures = blake2b(digest_size=16), 0
        self._unsold: dict[
            str, tuple[Entry, Goods] | None
        ] = {}  # by store; None once its last day has a sale
        self._first_sold = date.max
        self._refused: set[str] = set()

    def measure(self, code: str) -> Measure:
        if measure := self._known.get(code):
            return measure
        measure = self._measures.get(code, UNKNOWN)
        if meaning := self._reading.meanings.get(code):
            measure = measure._replace(meaning=meaning, rank=measure.rank * (meaning == measure.meaning))
        elif measure.guess:
            self._account.warn(f"{code} is taken for a {measure.meaning}; if it is not, set codes {_OPTION}")
        elif measure.meaning == "unknown":
            advice = f'codes = {{ "{code[:30]}" = "skip" }} {_OPTION}'
            self._account.warn(f"{code[:30]} does not count until you say what it means, as in {advice}")
        measure = measure._replace(meaning="skip") if measure.meaning == "unknown" else measure
        if len(self._account.columns) < _MOST_CODES:
            column = _titled(code, measure), "left out" if measure.meaning == "skip" else measure.meaning
            self._account.columns += [column] * (column not in self._account.columns)
            self._known[code] = measure
        return measure

    def add(self, entry: Entry) -> None:
        measure = self.measure(entry.code)
        if measure.meaning == "skip":
            self._account.leave_out(f"as {_titled(entry.code, measure)}")
        elif self.purpose == "original" or self._can_revise(measure):
            try:
                self._add(entry, measure)
            except Unusable as error:
                self._reading.set_aside("bad_event", str(error), entry.segment)

    def unused_date(self, segment: Segment, qualifier: str) -> None:
        cause = f"a date with the qualifier {qualifier[:10]!r} was not used, first on {segment.where}"
        self._account.warn(cause, f"date {qualifier}")

    def close(self) -> None:
        if self.purpose != "original":
            self._close_revision()
        elif self._first_sold < date.max and (period := self._period([self.heading])):
            if period.first < period.last == self._first_sold:
                self._account.warn(
                    f"all sales are dated {period.last}, the last of the report's days, and were not spread "
                    "over them; if they are totals, ask the sender to leave the lines' dates out",
                    "last day",
                )
            for entry, goods in filter(None, self._unsold.values()):
                none = Goods(goods.names, 0, False)
                self._file(entry, REPORTED, none, Span(period.last, period.last), NO_SALES)
        self._content.update(f"{self.document} {self.purpose}".encode())
        # Totals replace each other in their order, and so need no such care.
        if not self._reading.origin.tables.totals and self._reading.is_repeat(self._content.digest()):
            self._reading.drop_figures(self._figures)
            if self._figures:
                self._account.leave_out("as a message that came twice")

    def _add(self, entry: Entry, measure: Measure) -> None:
        goods = entry.item.goods(entry.number, entry.unit, self._reading.units)
        if self.purpose == "cancellation":
            goods = goods._replace(quantity=0)
        elif measure.meaning != measure.kind:  # senders write returns with either sign
            goods = goods._replace(quantity=-abs(goods.quantity))
        span = self._stock_time(entry) if measure.kind == "count" else self._days(entry)
        lot = f"{entry.item.lot} {entry.lot} {entry.unit} {entry.code}" if measure.kind == "count" else ""
        self._file(entry, measure, goods, span, lot)
        if measure.kind == "sale":
            self._first_sold = min(self._first_sold, span.first)
        if self._unsold.get(entry.store, True) and len(self._unsold) < _MOST_STORES:
            period = self.heading.period()
            sold = measure.kind == "sale" and (not period or span.last >= period.last)
            self._unsold[entry.store] = None if sold else (entry, goods)

    def _file(self, entry: Entry, measure: Measure, goods: Goods, span: Span, lot: str) -> None:
        first, clock = span.first.toordinal(), span.clock.isoformat() if span.clock else ""
        product, store = plain_number(goods.names[0]), plain_number(entry.store)
        days = span.last.toordinal() - first + 1
        subject = self._message.sender, first, measure.kind, product, store, days, clock, goods.in_cases
        source = self._message.header.number, entry.segment.number
        value = measure.meaning, measure.rank, measure.net, lot, goods.quantity
        as_given = "\n".join(goods.names), entry.store, self.purpose != "original"
        self._reading.add_figure(Figure._make(subject + source + value + as_given))
        self._content.update(repr((subject, value)).encode())
        self._figures += 1

    def _period(self, levels: Sequence[Dates]) -> Span | None:
        period = next(filter(None, map(Dates.period, levels)), None)
        given = self._reading.origin.time
        return period or (given_span(given) if given else None)

    def _days(self, entry: Entry) -> Span:
        if not (period := self._period(entry.dates)):
            raise Malformed(
                entry.segment, "the message does not say which days it is for: give them with --time"
            )
        if period.first == period.last and period == self.heading.period():
            period = period._replace(first=period.last - timedelta(self._reading.options.days - 1))
        # A time of day tells a till's several reports of one day apart.
        timed = period.first == period.last and period.clock and time() < period.clock.replace(tzinfo=None)
        return checked(period if timed else Span(period.first, period.last), entry.segment)

    def _stock_time(self, entry: Entry) -> Span:
        span = next(filter(None, map(Dates.of_stock, entry.dates)), None) or self._period(())
        if not span and (span := self.written):
            self._account.warn(
                f"its stock has no date, so it is taken for that of the message, {span.last}", "as of"
            )
        if not span:
            raise Malformed(
                entry.segment, "the message does not say when it was counted: give that with --time"
            )
        clock = span.clock or self._reading.origin.tables.count_time or time.max
        if not self._reading.lists(entry.store):
            latest, day = self._reading.last_count, span.last.toordinal()
            latest[day] = max(latest.get(day, ""), clock.isoformat())
        return Span(span.last, span.last, clock)

    def _can_revise(self, measure: Measure) -> bool:
        if measure.kind == "sale" and self._reading.origin.tables.totals:
            return True
        if measure.kind == "count" and self.purpose == "replacement":
            return True
        if measure.kind not in self._refused:
            self._refused.add(measure.kind)
            cause = f"a {self.purpose} cannot undo a {measure.kind}; send a new count"
            if measure.kind == "sale":
                advice = (
                    "set totals = true under [tables] in the chain file, and send the original again first"
                )
                cause = f"a {self.purpose} of sales would add to the original: {advice}"
            self._reading.set_aside(UNSUPPORTED, cause, self._message.header)
        return False

    def _close_revision(self) -> None:
        header = self._message.header
        if self._figures:
            self._account.warn(
                f"the {self.purpose} at {header.where} changes only the lines that it lists", "revised"
            )
        elif not self._refused:
            self._reading.set_aside(
                UNSUPPORTED, f"a {self.purpose} must list the lines that it changes", header
            )


def _titled(code: str, measure: Measure) -> str:
    return f"{code[:30]} ({measure.title})"
