"""Rules 2 and 3 for one tag: what a read does to it."""

from streams.arrays import Array
from streams.jit import int64, leaf
from streams.ledger.commitments import add_loose
from streams.ledger.rows import (
    CARRIED,
    DISCARD,
    DISTRIBUTION,
    DOUBTED,
    GIVEN,
    HERE,
    IF_NEW,
    LOST,
    MISSING,
    NEVER,
    PRESUMED,
    SOLD,
    UNSEEN,
    Row,
)
from streams.ledger.stock import NOWHERE, add_tagged, add_untagged, carry, claim_presumed, draw, lane_of
from streams.ledger.tally import BEGUN, FIRST_STAY, MISSED, READ, end_trip, note, note_portal
from streams.ledger.unread import recall
from streams.records import CHECKOUT, INSIDE, PORTAL


@leaf
def in_stock(tag: Row) -> bool:
    return tag.state == HERE or tag.state == PRESUMED


@leaf
def sight(account: Row, rules: Row, rows: Array, tally: Array, tag: Row, entry: Row, period: int) -> int:
    """Applies a read. Gives the units that it sold."""
    if tag.state == UNSEEN:
        if entry.time <= account.forgot_until:
            return 0  # an old feed, sent again
        _admit(account, rules, rows, tally, tag, entry, period)
    elif entry.marks & IF_NEW:
        return 0
    elif tag.state == SOLD and (entry.place == rules.store or entry.marks & CARRIED):
        tag.seen = max(tag.seen, entry.until)
        return 0
    else:
        _note_portals(rules, tally, tag, entry, period)
        if entry.place != tag.place or not in_stock(tag):
            _move(account, rules, rows, tally, tag, entry, period)
    tag.state, tag.seen, tag.carried = HERE, max(tag.seen, entry.until), entry.marks & CARRIED
    if entry.kind != CHECKOUT:
        return 0
    add_tagged(account, rules.store, -int64(tag.units))
    tag.state = SOLD
    account.checkouts += 1
    return tag.units


@leaf
def _admit(account: Row, rules: Row, rows: Array, tally: Array, tag: Row, entry: Row, period: int) -> None:
    place = int64(entry.place)
    tag.units, tag.seen, tag.left, tag.sent = max(entry.quantity, 1), entry.until, period, NEVER
    wanted = int64(0 if entry.marks & GIVEN else tag.units)
    forgotten = account.forgot_range_holds and account.forgot_keys[0] <= tag.key <= account.forgot_keys[1]
    if forgotten and place == rules.store:
        add_untagged(account, place, -wanted)
        wanted = 0
    timed, source, lane = entry.kind == PORTAL, int64(NOWHERE), lane_of(rules, place)
    while wanted > 0:
        source, units, sent = draw(account, rules, rows, place, place - timed, wanted, period)
        sent = _carry(account, rules, rows, tally, source, place, units, sent, period, timed)
        if wanted == tag.units:
            tag.sent = sent
        elif lane >= 0:  # a case that holds parts of two commitments travels as one
            note(tally, rules, lane, sent, BEGUN, -units)
            note(tally, rules, lane, int64(tag.sent), BEGUN, units)
        wanted -= units
    if timed and source != NOWHERE:
        _note_missed(rules, tally, source + 1, place, period)
    _enter(account, rules, tally, tag, entry, period)


@leaf
def _move(account: Row, rules: Row, rows: Array, tally: Array, tag: Row, entry: Row, period: int) -> None:
    source, place, units = int64(tag.place), int64(entry.place), int64(tag.units)
    if in_stock(tag):
        add_tagged(account, source, -units)
    elif tag.state == LOST or tag.state == DOUBTED:
        recall(account, rules, tag, entry)
    if source == place:
        add_tagged(account, place, units)
        return
    # A tag that slipped past the store's portal stays on the tally as never seen again: that share is
    # what tells misses from loss. Checkout readers see them all in the end, so there it is just loss.
    slipped = place == rules.store and entry.kind == INSIDE and rules.portal[place]
    if source < rules.store and not slipped:
        end_trip(tally, rules, FIRST_STAY + source, int64(tag.entered), period, units, source < place)
    if source <= rules.main < place:
        claimed = claim_presumed(account, rules, place, units)
        if claimed:
            add_untagged(account, max(rules.last_seen_at[DISTRIBUTION], rules.main), claimed)
            units -= claimed
        tag.left = period
    timed = entry.kind == PORTAL
    tag.sent = _carry(account, rules, rows, tally, source, place, units, int64(tag.sent), period, timed)
    _enter(account, rules, tally, tag, entry, period)


@leaf
def _carry(
    account: Row,
    rules: Row,
    rows: Array,
    tally: Array,
    source: int,
    place: int,
    units: int,
    sent: int,
    period: int,
    timed: bool,
) -> int:
    """A tag that the portals after main missed cannot be timed: later ones have used up its commitment."""
    missed = False
    for passed in range(rules.main + 1, place if source <= rules.main else 0):
        missed |= rules.portal[passed] != 0
    sent = carry(account, rules, rows, tally, source, place, units, sent, period, timed and not missed)
    if not missed:
        return sent
    note(tally, rules, DISTRIBUTION, sent, BEGUN, -units)
    return NEVER


@leaf
def _enter(account: Row, rules: Row, tally: Array, tag: Row, entry: Row, period: int) -> None:
    place, units = int64(entry.place), int64(tag.units)
    tag.place, tag.entered, tag.by_portal = place, period, entry.kind == PORTAL
    add_tagged(account, place, units)
    if place < rules.store:
        note(tally, rules, FIRST_STAY + place, period, BEGUN, units)
    elif tag.by_portal:
        account.door_units += units
        account.allowance += units * rules.missed_odds


@leaf
def _note_portals(rules: Row, tally: Array, tag: Row, entry: Row, period: int) -> None:
    """A portal is judged only by tags that show up later, so that lost goods do not count against it."""
    source, place = int64(tag.place), int64(entry.place)
    if place > source or (place == source and entry.kind != PORTAL):
        if tag.by_portal:
            note_portal(tally, rules, source, period, READ, int64(1))
        tag.by_portal = 0
        _note_missed(rules, tally, source + 1, place + (entry.kind != PORTAL), period)


@leaf
def _note_missed(rules: Row, tally: Array, first: int, end: int, period: int) -> None:
    for place in range(first, end):
        if rules.portal[place]:
            note_portal(tally, rules, place, period, MISSED, int64(1))


@leaf
def loosen(account: Row, rules: Row, rows: Array, tally: Array, tag: Row, entry: Row, period: int) -> None:
    """Rule 7: units come out of a lot and stay where they are, or a case's give way to its contents."""
    if tag.state == UNSEEN:
        return
    place = int64(tag.place)
    units = int64(tag.units if entry.kind == DISCARD else min(entry.quantity, tag.units))
    if in_stock(tag):
        add_tagged(account, place, -units)
        if entry.kind != DISCARD:
            add_untagged(account, place, units)
            if lane_of(rules, place) >= 0:
                add_loose(account, rows, lane_of(rules, place), int64(tag.sent), units)
    if place < rules.store:
        end_trip(tally, rules, FIRST_STAY + place, int64(tag.entered), period, units, False)
    tag.units -= units
    if tag.units == 0:
        tag.state = MISSING
