"""X12 856, a ship notice: a tree of HL levels, of which those with an SSCC become packs."""

import re
from collections import defaultdict
from datetime import datetime, time
from fractions import Fraction

from schemas.errors import explain
from schemas.events import Pack, Quantity, Retract
from schemas.gtin import check_digit
from streams.feeds import limits
from streams.feeds.edi.dates import Span, x12_range, x12_span
from streams.feeds.edi.envelopes import Message
from streams.feeds.edi.goods import Goods, Item, Unusable, name_at, number_at, x12_case_size, x12_item
from streams.feeds.edi.levels import Level, beside
from streams.feeds.edi.reading import Reading
from streams.feeds.edi.segments import Malformed, PastLimit, Segment
from streams.feeds.ids import digest
from streams.feeds.reasons import UNSUPPORTED

_ORIGINALS = ("", "00", "02", "06", "07", "14")  # or an addition, a confirmation, a duplicate, advance word
_CHANGE, _REPLACEMENT, _CANCELLATIONS = "04", "05", ("01", "03")
_SHIPPED = "011"
_SHIP_TO, _MARKED_FOR = "ST", ("Z7", "MA", "BY")
_SSCC = re.compile(r"(?:00|\(00\))?(\d{18})", re.A)
_MOST_SEGMENTS = 1_000_000  # a notice is held whole; the standard allows it 200,000 levels


def read_ship_notice(message: Message, reading: Reading) -> None:
    _ShipNotice(message, reading).read()


class _ShipNotice:
    def __init__(self, message: Message, reading: Reading) -> None:
        self._message, self._reading, self._account = message, reading, reading.account
        self._root = Level(message.header)
        self._levels: dict[str, Level] = {}
        self._shipped: Span | None = None

    def read(self) -> None:
        heading, level = next(self._message.body, self._message.header), self._root
        if heading.tag != "BSN" or not heading.at(2):
            raise Malformed(heading, "a ship notice must start with a BSN that numbers the shipment")
        for segment in self._message.body:
            if segment.number - heading.number > _MOST_SEGMENTS:
                raise PastLimit(heading, f"the ship notice has more than {_MOST_SEGMENTS:,} segments")
            level = self._open(segment) if segment.tag == "HL" else self._describe(level, segment)
        if (purpose := heading.code(1)) in (*_ORIGINALS, _CHANGE, _REPLACEMENT, *_CANCELLATIONS):
            self._events(heading, purpose)
        else:
            self._reading.set_aside(UNSUPPORTED, f"the purpose {purpose[:10]!r} is not supported", heading)

    def _open(self, segment: Segment) -> Level:
        number, above = segment.at(1).lstrip("0"), segment.at(2).lstrip("0")
        if number in self._levels:
            raise Malformed(segment, f"{self._levels[number].segment.where} has the same number")
        if above and above not in self._levels:
            raise Malformed(segment, f"no HL before it has the number of its parent, {above[:20]!r}")
        parent = self._levels[above] if above else self._root
        if parent.depth == limits.MAX_DEPTH:
            raise PastLimit(segment, f"nested deeper than the limit of {limits.MAX_DEPTH} levels")
        parent.children.append(level := Level(segment, parent, parent.depth + 1))
        self._levels[number] = level
        return level

    def _describe(self, level: Level, segment: Segment) -> Level:
        """Gives the level that the next segment belongs to."""
        match segment.tag:
            case "LIN" if level.item and level.parent:  # several items under one HL
                return self._describe(beside(level, segment), segment)
            case "LIN":
                level.item = x12_item(segment)
            case "SN1" if level.shipped:
                raise Malformed(segment, "its level has a quantity already")
            case "SN1":
                level.shipped = number_at(segment, 2), segment.code(3)
            case "PO4":
                level.case_size = x12_case_size(segment)
            case "MAN":
                self._marks(level, segment)
            case "N1" if segment.code(1) == _SHIP_TO:
                level.ship_to = _party(segment)
            case "N1" if segment.code(1) in _MARKED_FOR:
                level.marked_for = _party(segment)
            case "DTM" if segment.code(1) == _SHIPPED:
                self._shipped = x12_range(segment)
            case "SLN" | "SDQ":
                self._account.leave_out(f"as {segment.tag} segments")
        return level

    def _marks(self, level: Level, segment: Segment) -> None:
        for at in (1, 4):
            qualifier, mark = segment.code(at), name_at(segment, at + 1).replace(" ", "")
            if qualifier in ("UC", "UP") and mark:
                level.case = Item(segment)
                level.case.add_code("UA", mark)
            elif qualifier not in ("GM", "AA", "SI"):
                continue
            elif not (sscc := _SSCC.fullmatch(mark)) or check_digit(sscc[1][:-1]) != sscc[1][-1]:
                cause = f"{mark[:40]!r} is not an SSCC: expected 18 digits, of which the last checks the rest"
                self._reading.set_aside("bad_epc", cause, segment)
            elif _SSCC.fullmatch(segment.at(at + 2)) and segment.at(at + 2) != mark:
                self._reading.set_aside(UNSUPPORTED, "a range of SSCCs does not say what each holds", segment)
            elif (epc := f"(00){sscc[1]}") not in level.ssccs[-1:]:
                level.ssccs.append(epc)

    def _events(self, heading: Segment, purpose: str) -> None:
        # Stored logs depend on this recipe. A notice's packs share an id, so that a later one can undo them.
        original = (
            f"edi-{digest(self._reading.origin.source or '', self._message.sender, heading.code(2)).hex()}"
        )
        revised, moment = f"{original}-revised", self._time(heading)
        undone = [original, revised] if purpose in _CANCELLATIONS else [original] * (purpose == _REPLACEMENT)
        for name in undone:
            self._reading.add_event(Retract(type="retract", time=moment, id=name), heading)
        if purpose in _CANCELLATIONS:
            self._account.warn(
                f"shipment {heading.at(2)[:40]!r} is cancelled; a new notice needs a new number"
            )
            return
        levels = [self._root, *self._root.below()]
        for level in levels:
            self._spread_labels(level)
        for level in levels:
            self._load(level)
        for level in reversed([self._root, *self._root.below()]):  # cartons before their pallet
            if len(level.ssccs) == 1:
                self._pack(level, original if purpose in _ORIGINALS else revised, moment)

    def _time(self, heading: Segment) -> datetime:
        """Goods are packed before they leave, also if the notice is written afterwards."""
        written, shipped = x12_span(heading, 3, with_clock=True), self._shipped
        moment = datetime.combine(written.last, written.clock or time())
        if not shipped or (shipped.last == written.last and not shipped.clock):
            return moment
        left = datetime.combine(shipped.last, shipped.clock or time())
        return min(moment, left + (moment - left) / 10**6) if left < moment else moment  # later notices last

    def _spread_labels(self, level: Level) -> None:
        """Several SSCCs on one level are cartons that share its goods."""
        if len(level.ssccs) < 2:
            return
        if any(level.containers()) or sum(bool(each.item) for each in level.below()) > 1:
            cause = "it has several SSCCs, and does not say what each holds"
            self._reading.set_aside(UNSUPPORTED, cause, level.segment)
        else:
            holder = next((each for each in level.below() if each.item), level)
            holder.children += [Level(level.segment, holder, ssccs=[sscc]) for sscc in level.ssccs]
        level.ssccs = []

    def _load(self, level: Level) -> None:
        """Puts a level's goods in their containers. The lowest level that gives a quantity stands."""
        item = next((each.item for each in level.upwards() if each.item), None) or level.case
        if not item or not (level.shipped or level.item or (level.case and not level.children)):
            if level.shipped and not any(each.item for each in level.below()):
                self._reading.set_aside(
                    "bad_event", "its quantity has no LIN to name the product", level.segment
                )
            return
        if any(each.shipped for each in level.below()):
            self._check_parts(level)
            return
        if not level.shipped and item is not level.case:
            if level.item and not any(each.item for each in level.below()):
                self._reading.set_aside(
                    "bad_event", "it names a product, and no SN1 its quantity", level.segment
                )
            return
        try:
            self._load_goods(level, item)
        except Unusable as error:
            self._reading.set_aside("bad_event", str(error), level.segment)

    def _check_parts(self, level: Level) -> None:
        if level.shipped and level.shipped[0] > 1 and any(each.item for each in level.below()):
            cause = f"the items below {level.segment.where} are taken for those of all its cases, not of each"
            self._account.warn(cause, "cases")

    def _load_goods(self, level: Level, item: Item) -> None:
        number, unit = level.shipped or (1, "CA")
        # A carton's PO4 may count several items, so only the item's own gives the size of its case.
        item.case_size = next((each.case_size for each in level.upwards() if each.item is item), 0)
        cartons = [each for each in level.below() if each.ssccs and not any(each.containers())]
        if not cartons:
            holder = next((each for each in level.upwards() if each.ssccs), None)
            if holder:
                holder.goods.append(item.goods(number, unit, self._reading.units))
            else:
                self._account.leave_out("as items under no SSCC, which no read can move")
            return
        total = item.goods(number, unit, self._reading.units)
        for carton, quantity in zip(cartons, self._shares(total, cartons, level), strict=True):
            carton.goods.append(total._replace(quantity=quantity))

    def _shares(self, total: Goods, cartons: list[Level], level: Level) -> list[int]:
        """For an item that stands above its cartons."""
        sizes = [1 if total.in_cases else carton.case_size or level.case_size for carton in cartons]
        if sum(sizes) == total.quantity:
            return sizes
        if (share := Fraction(total.quantity, len(cartons))).denominator != 1:
            raise Unusable(
                f"{total.quantity} do not divide among its {len(cartons)} cartons: give each an SN1"
            )
        if len(cartons) > 1:
            self._account.warn(
                f"the cartons below {level.segment.where} are taken to be equally full", "equal"
            )
        return [int(share)] * len(cartons)

    def _pack(self, level: Level, name: str, moment: datetime) -> None:
        children = [each.ssccs[0] for each in level.containers()]
        if not children and not level.goods:
            self._account.leave_out("as SSCCs that hold nothing")
            return
        try:
            fields = {
                "children": children,
                "quantities": _quantities(level.goods),
                "destination": self._store(level),
            }
            given = {key: value for key, value in fields.items() if value}
            pack = {"type": "pack", "time": moment, "id": name, "parent": level.ssccs[0], "observed": True}
            self._reading.add_event(Pack.model_validate(pack | given), level.segment)
        except ValueError as error:
            self._reading.set_aside("bad_event", explain(error), level.segment)

    def _store(self, level: Level) -> str:
        """Goods that go by way of a depot are marked for their store."""
        ship_to = next((each.ship_to for each in level.upwards() if each.ship_to), ())
        marked_for = next((each.marked_for for each in level.upwards() if each.marked_for), ())
        listed = filter(self._reading.lists, (*marked_for, *ship_to))
        return next(listed, None) or next(iter((*ship_to, *marked_for)), "")


def _party(segment: Segment) -> tuple[str, ...]:
    return tuple(filter(None, (name_at(segment, 4), name_at(segment, 2))))


def _quantities(goods: list[Goods]) -> list[Quantity]:
    sums = defaultdict[tuple[tuple[str, ...], bool], int](int)
    for names, quantity, in_cases in goods:
        sums[names, in_cases] += quantity
    return [
        Quantity(product=names[0], also_named=names[1:], quantity=quantity, in_cases=in_cases)
        for (names, in_cases), quantity in sums.items()
    ]
