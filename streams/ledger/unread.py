"""Goods that no reader reports: delivered by their age past the last portal, or written off as overdue."""

import numpy as np

from schemas.topology import SUPPLY
from streams.arrays import Array
from streams.jit import inner, int64, leaf
from streams.ledger.commitments import row_of, use_up
from streams.ledger.rows import DISTRIBUTION, DOUBTED, HERE, HISTORY, LOST, MISSING, NEVER, PRESUMED, Row
from streams.ledger.stock import add_tagged, add_untagged, lane_of, stock_at
from streams.ledger.tally import FIRST_STAY, end_trip
from streams.records import PORTAL

# A portal misses tags one by one, so it explains about as many as it read times its odds of a miss. The
# allowance caps the credit at three times that, plus three units for chance, and fades in about a week.
_SLACK, _CHANCE_UNITS, _FADING = 3.0, 3.0, 0.85
_DOOR_MAY_BE_OUT = -(2**60)  # as door_units: keeps the next count from judging the door's usual read rate
_LONGEST_WAIT = 60  # periods for a shipment's tags to show up; commitments are kept a little longer


@leaf
def start_of(rules: Row, period: int) -> int:
    return rules.starts[min(max(period - rules.origin, 0), HISTORY)]


@leaf
def _age(rules: Row, lane: int, tag: Row, period: int) -> int:
    """The moves that a tag has had by the end of `period`, up to the lane's longest lead time."""
    sent = tag.left if lane == DISTRIBUTION or tag.sent == NEVER else tag.sent
    return min(max(period - sent + 1, 0), rules.longest[lane])


@inner
def presume(account: Row, rules: Row, rows: Array, tally: Array, tags: Array, lane: int, period: int) -> None:
    """Of each period's goods past the last portal, delivers the share that the lead times have due."""
    last, end = rules.last_seen_at[lane], rules.main if lane == SUPPLY else rules.store
    if last < 0:
        return
    if lane == DISTRIBUTION and not account.receipted[lane]:
        _presume_untagged(account, rules, rows, period)
    sent, arrived = np.zeros(rules.longest[lane] + 1, np.int64), np.zeros(rules.longest[lane] + 1, np.int64)
    first = max(last, rules.main + 1) if lane == DISTRIBUTION else last
    for index in range(len(tags)):
        tag = tags[index]
        delivered = tag.state == PRESUMED and tag.place == end
        if delivered or (tag.state == HERE and first <= tag.place < end):
            sent[_age(rules, lane, tag, period)] += tag.units
            arrived[_age(rules, lane, tag, period)] += tag.units * delivered
    for index in range(len(tags)):
        tag = tags[index]
        if tag.state == HERE and first <= tag.place < end:
            age = _age(rules, lane, tag, period)
            if arrived[age] + tag.units / 2 <= sent[age] * rules.arrived[lane, age]:
                arrived[age] += tag.units
                _deliver(account, rules, tally, tag, lane, end, period)


@leaf
def _deliver(account: Row, rules: Row, tally: Array, tag: Row, lane: int, end: int, period: int) -> None:
    place, units, timed = int64(tag.place), int64(tag.units), False
    add_tagged(account, place, -units)
    add_tagged(account, end, units)
    end_trip(tally, rules, FIRST_STAY + place, int64(tag.entered), period, units, timed)
    end_trip(tally, rules, lane, int64(tag.sent), period, units, timed)
    if lane == SUPPLY and tag.sent != NEVER:
        tag.left = tag.sent  # its age still tells which goods it came with
    tag.place, tag.state, tag.by_portal, tag.sent, tag.entered = end, PRESUMED, 0, NEVER, NEVER
    if lane == DISTRIBUTION:
        account.allowance += units * rules.missed_odds


@leaf
def _presume_untagged(account: Row, rules: Row, rows: Array, period: int) -> None:
    """With no portal after main, nothing sees a shipment leave, so it is the commitment that travels."""
    source = rules.last_seen_at[DISTRIBUTION]
    at_main = source == rules.main
    for index in range(row_of(account, period) + 1):
        row = rows[index, DISTRIBUTION]
        waiting = row.open if at_main else row.loose
        age = min(max(period - (account.base + index) + 1, 0), rules.longest[DISTRIBUTION])
        due = int64((waiting + row.presumed) * rules.arrived[DISTRIBUTION, age] + 0.5) - row.presumed
        units = min(due, stock_at(account, source) if at_main else account.untagged[source])
        if units <= 0:
            continue
        if at_main:
            row.open, row.moved = row.open - units, row.moved + units
            account.open[DISTRIBUTION] -= units
        else:
            row.loose -= units
            account.loose[DISTRIBUTION] -= units
        row.presumed += units
        account.presumed += units
        add_untagged(account, source, -units)
        add_untagged(account, rules.store, units)


@leaf
def write_off(account: Row, rules: Row, rows: Array, tags: Array, period: int) -> None:
    """At the end of `period`, takes overdue tags off the lanes."""
    account.allowance *= _FADING
    _let_slip(account, rules, rows, tags, period)
    under_way = 0
    for place in range(rules.store):
        under_way += account.tagged[place] if rules.overdue[place, 0] else 0
    for index in range(len(tags) if under_way else 0):
        tag = tags[index]
        if tag.state != HERE or not rules.overdue[tag.place, 0]:
            continue
        stalled = rules.stalled[tag.place, min(max(tag.entered - rules.origin, 0), HISTORY - 1)]
        if tag.seen < start_of(rules, period + 1 - rules.overdue[tag.place, stalled]):
            add_tagged(account, int64(tag.place), -int64(tag.units))
            account.written_off += tag.units
            tag.state = LOST
            if _in_bulk(tag) or not stalled:  # no portal misses a whole truck's items by chance
                _give_benefit_of_doubt(account, rules, tag)
            elif tag.place > rules.main:
                account.door_units = _DOOR_MAY_BE_OUT


@leaf
def _let_slip(account: Row, rules: Row, rows: Array, tags: Array, period: int) -> None:
    """Units that no portal reads use up no commitment, and oldest first would carry them along for ever."""
    index = period - min(rules.longest[DISTRIBUTION], _LONGEST_WAIT) - account.base
    if index < 0 or rules.slips[0] == 0 or account.receipted[DISTRIBUTION]:
        return
    account.slipping = min(account.slipping, _CHANCE_UNITS) + rows[index, DISTRIBUTION].moved * rules.slips[0]
    while account.slipping >= 1 and account.open[DISTRIBUTION]:
        units, _ = use_up(account, rows, DISTRIBUTION, int64(account.slipping))
        account.slipping -= units
        _take_from_main(account, rules, tags, units)
        account.written_off += units
        if not account.checkouts:
            _credit_store(account, rules, units * rules.slips[1])


@leaf
def _take_from_main(account: Row, rules: Row, tags: Array, units: int) -> None:
    """Where goods get their tags at main, the untagged ones are still there, waiting for theirs."""
    for index in range(len(tags) if account.tagged[rules.main] else 0):
        tag = tags[index]
        if tag.place == rules.main and tag.state == HERE and not tag.by_portal and tag.units <= units:
            add_tagged(account, rules.main, -int64(tag.units))
            tag.state, units = MISSING, units - tag.units
    add_untagged(account, rules.main, -units)


@leaf
def _in_bulk(tag: Row) -> bool:
    """A container's one missed read hides all that it holds."""
    return tag.units > 1 or tag.carried != 0


@leaf
def _unread_units(rules: Row, tag: Row) -> float:
    return tag.units * rules.unread_share[tag.place, int64(_in_bulk(tag))]


@leaf
def _counted_in_store(account: Row, rules: Row, tag: Row) -> bool:
    """If this tag reached the store unread, the store's last count has seen it."""
    return account.counted[rules.store] >= start_of(rules, tag.entered + rules.usual_stay[tag.place] + 1) - 1


@leaf
def _give_benefit_of_doubt(account: Row, rules: Row, tag: Row) -> None:
    """Some overdue tags are in the store, unread. We cannot tell which, so it gets their share untagged."""
    if account.checkouts or _counted_in_store(account, rules, tag):
        return
    share = _unread_units(rules, tag)
    if share == 0:
        return
    if not _in_bulk(tag):
        if share > _SLACK * account.allowance + _CHANCE_UNITS:
            return
        account.allowance -= share / _SLACK
    tag.state = DOUBTED
    _credit_store(account, rules, share)


@leaf
def _credit_store(account: Row, rules: Row, share: float) -> None:
    units = int64(np.floor(account.doubt + share + 0.5))
    account.doubt += share - units
    account.credited += units
    account.written_off -= units
    add_untagged(account, rules.store, units)


@leaf
def recall(account: Row, rules: Row, tag: Row, entry: Row) -> None:
    """A tag that was written off is read again: takes back what the store got for it."""
    unread = entry.place == rules.store and entry.kind != PORTAL
    if unread and lane_of(rules, int64(tag.place)) == DISTRIBUTION and _counted_in_store(account, rules, tag):
        add_untagged(account, rules.store, -int64(tag.units))
    elif unread:
        _credit_store(account, rules, -float(min(tag.units, max(account.credited, 0))))
    elif tag.state == DOUBTED and not _counted_in_store(account, rules, tag):
        _credit_store(account, rules, -_unread_units(rules, tag))
    account.written_off -= tag.units
