"""X12 852, product activity: LIN names an item, ZA an activity, and SDQ splits that by store."""

from dataclasses import dataclass, field

from streams.feeds.edi.dates import Dates, Span, x12_range, x12_span
from streams.feeds.edi.envelopes import Message
from streams.feeds.edi.goods import Item, Number, name_at, number_at, x12_case_size, x12_item
from streams.feeds.edi.measures import ACTIVITIES
from streams.feeds.edi.parties import Parties
from streams.feeds.edi.reading import Reading
from streams.feeds.edi.report import Entry, Report
from streams.feeds.edi.segments import Malformed, Segment

_STORES = ("RL", "SN", "ST", "WH", "BU", "BY")  # reporting location, store, ship-to, ..., buyer
_DATES = {
    **dict.fromkeys(["006", "007"], "sold"),  # sold, effective
    **dict.fromkeys(["090", "150", "193", "196"], "start"),
    **dict.fromkeys(["091", "151", "194", "197"], "end"),
    "184": "stock",
}
_WRITTEN = "097"
_SDQ_LOCATION = 23  # the element after the tenth pair
_MOST_WAITING = 10_000  # SDQ segments; those of a longer loop can be dated only before them


@dataclass
class _Activity:
    segment: Segment
    item: Item
    dates: Dates = field(default_factory=Dates)
    by_store: list[Segment] = field(default_factory=list)  # they wait, as a DTM may follow them
    in_stores: Number | None = None
    units: set[str] = field(default_factory=set)


def read_product_activity(message: Message, reading: Reading) -> None:
    _ProductActivity(message, reading).read()


class _ProductActivity:
    def __init__(self, message: Message, reading: Reading) -> None:
        self._message, self._account = message, reading.account
        self._report, self._parties = Report(message, reading, ACTIVITIES), Parties(_STORES, reading)
        self._item: Item | None = None
        self._item_dates = Dates()
        self._activity: _Activity | None = None
        self._late_party: Segment | None = None  # one after the heading, with no activity yet

    def read(self) -> None:
        for segment in self._message.body:
            if segment.tag in ("LIN", "ZA", "N1"):
                self._close_activity()
            self._take(segment)
        self._close_activity()
        if self._late_party:
            raise Malformed(self._late_party, "a store must be named before its quantities, or in SDQ")
        self._report.close()

    def _take(self, segment: Segment) -> None:
        match segment.tag:
            case "SDQ":
                self._split(segment)
            case "ZA":
                self._open_activity(segment)
            case "LIN":
                self._item, self._item_dates = x12_item(segment), Dates()
            case "PO4" if self._item:
                self._item.case_size = x12_case_size(segment)
            case "XQ" if segment.at(2):
                self._report.heading.start = x12_span(segment, 2)
                self._report.heading.end = x12_span(segment, 3) if segment.at(3) else None
            case "N1" if segment.code(1) in _STORES:
                if self._item and not self._late_party:
                    self._parties.clear()
                self._parties.add(segment, name_at(segment, 4), name_at(segment, 2))
                self._late_party = segment if self._item else None
            case "DTM":
                self._date(segment, segment.code(1))
            case "QTY" | "SN1":
                self._account.leave_out(f"as {segment.tag} segments")

    def _open_activity(self, segment: Segment) -> None:
        if not self._item or not segment.at(1):
            raise Malformed(segment, "it needs an activity code, and a LIN before it to name the product")
        self._activity, self._late_party = _Activity(segment, self._item), None
        if segment.at(5):
            self._date(segment, segment.code(4) or "006")

    def _date(self, segment: Segment, qualifier: str) -> None:
        activity, heading = self._activity, self._report.heading
        if activity and self._report.measure(activity.segment.code(1)).meaning == "skip":
            return
        if qualifier not in _DATES:
            if qualifier != _WRITTEN:
                self._report.unused_date(segment, qualifier)
            return
        span = x12_span(segment, 5) if segment.tag == "ZA" else x12_range(segment)
        level = activity.dates if activity else self._item_dates if self._item else heading
        if level is heading and qualifier == "007" and heading.start:
            return  # of the report, which XQ has dated
        if _DATES[qualifier] == "end" and not level.start:
            level.start = _start_for(span, heading)
        setattr(level, _DATES[qualifier], span)

    def _split(self, segment: Segment) -> None:
        if not self._activity:
            raise Malformed(segment, "no ZA before it says what its quantities are")
        if len(self._activity.by_store) == _MOST_WAITING:
            self._add_stores(self._activity)
        self._activity.by_store.append(segment)

    def _add_stores(self, activity: _Activity) -> None:
        total = activity.in_stores or 0
        for segment in activity.by_store:
            size, unit = len(segment.elements), segment.code(1) or activity.segment.code(3)
            activity.units = {*[*activity.units][:1], unit}
            for at in range(3, _SDQ_LOCATION if size == _SDQ_LOCATION + 1 else size, 2):
                if store := name_at(segment, at):
                    total += (number := number_at(segment, at + 1))
                    self._add(activity, segment, number, unit, store)
                elif segment.at(at + 1):
                    raise Malformed(segment, f"the quantity {segment.at(at + 1)[:20]!r} has no store")
        activity.in_stores, activity.by_store = total, []

    def _close_activity(self) -> None:
        activity, self._activity = self._activity, None
        if not activity:
            return
        segment = activity.segment
        stated = number_at(segment, 2) if segment.at(2) else None
        if activity.by_store:
            self._add_stores(activity)
            if stated and stated != activity.in_stores and activity.units == {segment.code(3) or "EA"}:
                cause = (
                    f"the stores do not add up to the total on {segment.where}; their own quantities count"
                )
                self._account.warn(cause, "total")
        elif stated is None:
            self._account.leave_out(f"as {segment.code(1)[:10]} with no quantity")
        else:
            self._add(activity, segment, stated, segment.code(3), self._parties.store())

    def _add(self, activity: _Activity, segment: Segment, number: Number, unit: str, store: str) -> None:
        dates = activity.dates, self._item_dates, self._report.heading
        self._report.add(Entry(segment, activity.item, activity.segment.code(1), number, unit, store, dates))


def _start_for(end: Span, heading: Dates) -> Span | None:
    """An activity that gives only the report's last day is for all of the report's days."""
    period = heading.period()
    return heading.start if period and period.last == end.last else None
