"""EDIFACT SLSRPT and INVRPT. The first names a store before its lines, the second after each quantity."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from streams.feeds.edi.dates import Dates, edifact_span
from streams.feeds.edi.envelopes import Message
from streams.feeds.edi.goods import Item, name_at, number_at
from streams.feeds.edi.measures import QUANTITIES
from streams.feeds.edi.parties import Parties
from streams.feeds.edi.reading import Reading
from streams.feeds.edi.report import Entry, Purpose, Report
from streams.feeds.edi.segments import Malformed, PastLimit, Segment
from streams.feeds.reasons import UNSUPPORTED

_PURPOSES: dict[str, Purpose] = {
    **dict.fromkeys(
        ["", "9", "7", "31", "2", "6", "35", "43", "47"], "original"
    ),  # or a copy, or an addition
    **dict.fromkeys(["4", "5"], "replacement"),
    **dict.fromkeys(["1", "3"], "cancellation"),
}
_DATES = {
    "356": "sold",
    "273": "sold",
    "90": "start",
    "194": "start",
    "91": "end",
    "206": "end",
    "366": "stock",
}
_WRITTEN = "137"
_OF_A_LOT = ("36", "94", "360", "361")  # expiry, production, sell by, best before
_OF_A_REFERENCE = ("171", "134")
_PLACES = ("162", "14", "18")  # of sale, of goods, a warehouse
_STORES = (*_PLACES, "SN", "WH", "DP", "ST", "GY", "BY")  # LOC's qualifiers, then NAD's
_CASE_SIZE, _BATCH = "59", "BT"
_IDENTIFYING = ("1", "5")  # PIA's other functions name substitutes
_LONGEST_LINE = 100_000  # segments


@dataclass
class _Group:
    """Quantities, with what the message says of them alone."""

    quantities: list[Segment] = field(default_factory=list)
    store: str = ""
    dates: Dates = field(default_factory=Dates)
    lot: str = ""
    state: str = ""  # it is added to the quantity's code


def read_edifact_report(message: Message, reading: Reading) -> None:
    _EdifactReport(message, reading).read()


class _EdifactReport:
    def __init__(self, message: Message, reading: Reading) -> None:
        self._message, self._reading, self._of_sales = message, reading, message.type == "SLSRPT"
        self._report, self._parties = Report(message, reading, QUANTITIES), Parties(_STORES, reading)
        self._store, self._store_dates = "", Dates()
        self._item: Item | None = None
        self._storeless = False  # a sale has come before any LOC

    def read(self) -> None:
        for head, *rest in self._blocks():
            if head.tag == "LIN":
                self._line(head, rest)
            elif head.tag == "LOC" and self._of_sales:
                self._location(head, rest)
            elif not self._heading([head, *rest]):
                return
        self._report.close()

    def _blocks(self) -> Iterator[list[Segment]]:
        """The heading, and then each line or store with the segments that follow it."""
        block = [self._message.header]
        for segment in self._message.body:
            if segment.tag == "UNS" and segment.code(1) == "S":  # a summary follows, and is no line's
                break
            if segment.tag == "LIN" or (
                self._of_sales and segment.tag == "LOC" and segment.code(1) in _PLACES
            ):
                yield block
                block = []
            elif len(block) == _LONGEST_LINE:
                raise PastLimit(block[0], f"more than {_LONGEST_LINE:,} segments belong to it")
            block.append(segment)
        yield block

    def _heading(self, segments: list[Segment]) -> bool:
        """Whether the message is to count."""
        for segment in segments:
            match segment.tag:
                case "BGM" if segment.code(3) not in _PURPOSES:
                    cause = f"the message function {segment.code(3)[:10]!r} is not supported"
                    self._reading.set_aside(UNSUPPORTED, cause, segment)
                    return False
                case "BGM":
                    self._report.document, self._report.purpose = segment.code(2), _PURPOSES[segment.code(3)]
                case "DTM" if segment.code(1) == _WRITTEN:
                    self._report.written = edifact_span(segment)
                case "DTM":
                    self._date(segment, self._report.heading)
                case "NAD" if segment.code(1) in _STORES:
                    self._parties.add(segment, name_at(segment, 2), "")
                case "LOC" if store := self._place(segment):
                    self._parties.add(segment, store, "")
                    self._store = store
                case "QTY":
                    raise Malformed(segment, "no LIN before it names the product")
        return True

    def _date(self, segment: Segment, level: Dates) -> None:
        if (qualifier := segment.code(1)) in _DATES:
            setattr(level, _DATES[qualifier], edifact_span(segment))
        elif qualifier not in (_WRITTEN, *_OF_A_LOT, *_OF_A_REFERENCE):
            self._report.unused_date(segment, qualifier)

    def _place(self, segment: Segment) -> str:
        if segment.code(1) not in _PLACES:
            cause = (
                f"a place with the qualifier {segment.code(1)[:10]!r} was not used, first on {segment.where}"
            )
            self._reading.account.warn(cause, "place")
            return ""
        if not (name := name_at(segment, 2) or name_at(segment, 2, 3)):
            raise Malformed(segment, "it names no place")
        return name

    def _location(self, head: Segment, rest: list[Segment]) -> None:
        if self._storeless:
            raise Malformed(head, "sales came before the first LOC: a store must be named before its lines")
        self._store, self._store_dates = self._place(head), Dates()
        if not any(segment.tag == "QTY" for segment in rest):
            for segment in rest:
                if segment.tag == "DTM":
                    self._date(segment, self._store_dates)
        elif self._item:  # some senders name an item, and then its stores
            self._quantities(self._item, rest)
        else:
            raise Malformed(head, "a quantity follows it, and no LIN before that names the product")

    def _line(self, head: Segment, rest: list[Segment]) -> None:
        item = self._item = Item(head)
        item.add_code(head.code(3, 1) or "EN", name_at(head, 3))
        for segment in rest:
            if segment.tag == "PIA" and segment.code(1) in _IDENTIFYING:
                for at in range(2, len(segment.elements)):
                    item.add_code(segment.code(at, 1), name_at(segment, at))
            elif segment.tag == "QTY" and segment.code(1) == _CASE_SIZE:
                item.case_size = max(int(number_at(segment, 1, 1)), 0)
        if head.at(4) or head.at(4, 1):
            self._reading.account.leave_out("as parts of another line")
        elif head.code(2) == "2":
            self._reading.account.leave_out("as deleted lines")
        else:
            self._quantities(item, rest)

    def _quantities(self, item: Item, segments: list[Segment]) -> None:
        line, *groups = self._groups(segments)
        stores = {group.store for group in groups} - {""}
        if self._store and stores - {self._store}:
            cause = f"a LOC after a quantity stands before the heading's, first for {item.segment.where}"
            self._reading.account.warn(cause, "two places")
        by_code = defaultdict[str, list[Entry]](list)
        for group in groups:
            dates = group.dates, line.dates, self._store_dates, self._report.heading
            for each in group.quantities:
                code, number = each.code(1) + group.state, number_at(each, 1, 1)
                entry = Entry(
                    each, item, code, number, each.code(1, 2), group.store, dates, line.lot + group.lot
                )
                by_code[code].append(entry)
        by_code.pop(_CASE_SIZE, None)
        only = stores.pop() if len(stores) == 1 and not self._store else ""
        for entries in by_code.values():
            for entry in entries if self._of_sales else self._without_total(entries):
                self._add(entry._replace(store=entry.store or line.store or only or self._default_store()))

    def _default_store(self) -> str:
        self._storeless = not self._store
        return self._store if self._of_sales and self._store else self._parties.store()

    def _add(self, entry: Entry) -> None:
        moves = not self._of_sales and self._report.measure(entry.code).kind in ("sale", "receipt")
        if moves and entry.code == "61" and entry.code not in self._reading.meanings:
            self._reading.account.leave_out("as 61 (returned), which in a stock report may go either way")
        elif moves and not (self._reading.origin.time or any(map(Dates.period, entry.dates))):
            self._reading.account.leave_out(f"as {entry.code[:30]} with no period; --time gives one")
        else:
            self._report.add(entry)

    def _groups(self, segments: list[Segment]) -> list[_Group]:
        """The first is what holds for the whole line."""
        leader, groups = _leader(segments), [_Group()]
        for segment in segments:
            if segment.tag == leader or (segment.tag == "QTY" and len(groups) == 1):
                groups.append(_Group())
            group = groups[-1]
            match segment.tag:
                case "QTY":
                    group.quantities.append(segment)
                case "LOC":
                    group.store = self._place(segment) or group.store
                    group.lot += segment.at(3)[:50] if len(group.lot) < 500 else ""  # a bin
                case "DTM" if segment.code(1) not in _OF_A_LOT:
                    self._date(segment, group.dates)
                case "DTM" | "GIN" | "CPS" if len(group.lot) < 500:
                    group.lot += segment.text[:100]
                case "RFF" if segment.code(1) == _BATCH and len(group.lot) < 500:
                    group.lot += segment.text[:100]
                case "INV" | "STS":
                    group.state = _state(segment) or group.state
        if groups[0].dates == Dates() and all(each.dates == Dates() for each in groups[1:-1]):
            groups[0].dates = groups[-1].dates if self._of_sales else Dates()  # one date after all of them
        return groups

    def _without_total(self, entries: list[Entry]) -> list[Entry]:
        """A line may give its total, and then the same stock by place or by lot."""
        total, *parts = entries
        if total.store or total.lot or not parts or not all(each.store or each.lot for each in parts):
            return entries
        self._reading.account.leave_out("as totals or parts of other quantities")
        if not all(each.store for each in parts):
            return [total]
        if sum(each.number for each in parts) != total.number:
            cause = (
                f"the places do not add up to the total on {total.segment.where}; their own quantities count"
            )
            self._reading.account.warn(cause, "total")
        return parts


def _leader(segments: list[Segment]) -> str:
    """What opens a quantity's group: QTY in D.96A, INV in later versions, and LOC for some senders."""
    tags = [each.tag for each in segments if each.tag in ("QTY", "INV", "LOC") and each.code(1) != _CASE_SIZE]
    if tags[:1] == ["LOC"] and tags.count("LOC") > 1 and "QTY" in tags[len(tags) - tags[::-1].index("LOC") :]:
        return "LOC"
    return "INV" if next((tag for tag in tags if tag != "LOC"), "") == "INV" else "QTY"


def _state(segment: Segment) -> str:
    """What makes a quantity something else than sellable stock."""
    if segment.tag == "STS":
        return f" STS {segment.code(2) or segment.code(1)}"
    if segment.code(2) not in ("", "1"):
        return f" TYPE {segment.code(2)}"
    return {"1": " OUT", "2": " IN"}.get(segment.code(1), "") if not segment.at(4) else ""
