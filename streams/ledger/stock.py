"""Rules 3 and 4: units come into stock, move along the chain and are sold."""

from schemas.topology import SUPPLY
from streams.arrays import Array
from streams.jit import int64, leaf
from streams.ledger.commitments import add_loose, note_spare, take_loose, use_up
from streams.ledger.rows import DISTRIBUTION, NEVER, Row
from streams.ledger.tally import BEGUN, end_trip, note

# Where new stock comes from, besides an installation.
SUPPLIER, NOWHERE = -1, -2


@leaf
def stock_at(account: Row, place: int) -> int:
    return account.tagged[place] + account.untagged[place]


@leaf
def add_untagged(account: Row, place: int, units: int) -> None:
    """Rule 5: what is timed before an installation's last count does not alter its stock."""
    if account.now > account.counted[place]:
        account.untagged[place] += units
        account.touched[place] = max(account.touched[place], account.now)


@leaf
def add_tagged(account: Row, place: int, units: int) -> None:
    account.tagged[place] += units
    account.untagged[place] -= units
    add_untagged(account, place, units)


@leaf
def lane_of(rules: Row, place: int) -> int:
    """The lane that `place` lies on, or -1 for main and the store."""
    if place == rules.main or place == rules.store:
        return -1
    return SUPPLY if place < rules.main else DISTRIBUTION


@leaf
def claim_presumed(account: Row, rules: Row, place: int, wanted: int) -> int:
    """Units that were put in the store by their age are the ones that an event now shows on their way."""
    if account.presumed == 0 or place <= max(rules.last_seen_at[DISTRIBUTION], rules.main):
        return int64(0)
    units = min(wanted, account.presumed)
    account.presumed -= units
    add_untagged(account, rules.store, -units)
    return units


@leaf
def draw(
    account: Row, rules: Row, rows: Array, place: int, nearest: int, wanted: int, period: int
) -> tuple[int, int, int]:
    """Takes some of the units for new stock at `place`, looking upstream from `nearest`.

    Gives their source, their number, and the period in which they were sent.
    """
    units = claim_presumed(account, rules, place, wanted)
    if units:
        return NOWHERE, units, NEVER
    for source in range(nearest, -1, -1):
        if account.untagged[source] > 0:
            units, sent = min(wanted, account.untagged[source]), NEVER
            if lane_of(rules, source) >= 0:
                units, sent = take_loose(account, rows, lane_of(rules, source), units)
            add_untagged(account, source, -units)
            return source, units, sent
    units, sent = use_up(account, rows, SUPPLY, wanted)
    if units:
        return SUPPLIER, units, sent
    if place <= rules.main:
        note_spare(account, rows, SUPPLY, period, wanted)
    return NOWHERE, wanted, NEVER


@leaf
def carry(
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
    """Books the lanes for units that go from `source` to `place`; `timed` if this is when they got there.

    Gives the period from which their present lane's lead time counts.
    """
    if source == NOWHERE:
        return NEVER
    if source < rules.main <= place:
        end_trip(tally, rules, SUPPLY, sent, period, units, timed and place == rules.main)
        sent = NEVER
    if source <= rules.main < place:
        sent = _leave_main(account, rules, rows, place, units, period, timed)
        note(tally, rules, DISTRIBUTION, sent, BEGUN, units)
    if source > rules.main and place <= rules.main:
        end_trip(tally, rules, DISTRIBUTION, sent, period, units, False)
        sent = NEVER
    if place == rules.store:
        end_trip(tally, rules, DISTRIBUTION, sent, period, units, timed)
        sent = NEVER
    return sent


@leaf
def _leave_main(
    account: Row, rules: Row, rows: Array, place: int, units: int, period: int, timed: bool
) -> int:
    taken, asked = use_up(account, rows, DISTRIBUTION, units)
    while taken < units and account.open[DISTRIBUTION]:
        taken += use_up(account, rows, DISTRIBUTION, units - taken)[0]
    note_spare(account, rows, DISTRIBUTION, period, units - taken)
    # Units that were not seen leaving can be timed only from the decision that sent them.
    return period if timed and place == rules.main + 1 < rules.store else asked


@leaf
def receive(account: Row, rules: Row, rows: Array, tally: Array, entry: Row, period: int) -> None:
    place, wanted = int64(entry.place), int64(entry.quantity)
    lane = SUPPLY if place <= rules.main else DISTRIBUTION
    if place > rules.last_seen_at[lane]:
        account.receipted[lane] = 1
    account.stocked |= place == rules.store
    while wanted > 0:
        source, units, sent = draw(account, rules, rows, place, place - 1, wanted, period)
        sent = carry(account, rules, rows, tally, source, place, units, sent, period, True)
        add_loose(account, rows, lane, sent, units)
        wanted -= units
    add_untagged(account, place, int64(entry.quantity))
