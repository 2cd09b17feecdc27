"""Rule 6: orders and shipments that were asked for and have not moved yet.

`rows[period - account.base, lane]` is one period's commitment.
"""

from schemas.topology import SUPPLY
from streams.arrays import Array
from streams.jit import int64, leaf
from streams.ledger.rows import DISTRIBUTION, NEVER, Row
from streams.ledger.tally import BEGUN, note

_MOST = 2**31 - 1


@leaf
def row_of(account: Row, period: int) -> int:
    return max(period - account.base, 0)


@leaf
def _set_open(
    account: Row, rules: Row, rows: Array, tally: Array, lane: int, period: int, units: int
) -> None:
    row = rows[row_of(account, period), lane]
    if lane == SUPPLY:
        note(tally, rules, lane, period, BEGUN, units - row.open)
    account.open[lane] += units - row.open
    account.oldest[lane] = min(account.oldest[lane], period)
    row.open = units


@leaf
def take_on_decision(account: Row, rules: Row, rows: Array, tally: Array, period: int) -> None:
    for lane in range(2):
        row = rows[row_of(account, period), lane]
        row.renewed = period
        if row.decided:
            _set_open(account, rules, rows, tally, lane, period, int64(row.decided))


@leaf
def use_up(account: Row, rows: Array, lane: int, wanted: int) -> tuple[int, int]:
    """Takes from the oldest open commitment alone. Gives the units taken, and its period."""
    if account.open[lane] == 0:
        return int64(0), NEVER
    index = row_of(account, account.oldest[lane])
    while rows[index, lane].open == 0:
        index += 1
    row = rows[index, lane]
    units = min(wanted, int64(row.open))
    row.open, row.moved = row.open - units, row.moved + units
    account.open[lane] -= units
    account.oldest[lane] = account.base + index
    return units, account.base + index


@leaf
def note_spare(account: Row, rows: Array, lane: int, period: int, units: int) -> None:
    row = rows[row_of(account, period), lane]
    row.spare = min(row.spare + units, _MOST)


@leaf
def confirm(account: Row, rules: Row, rows: Array, tally: Array, entry: Row, lane: int, now: int) -> None:
    period = int64(entry.tag)
    if period < account.base:
        account.too_late += 1
        return
    row = rows[period - account.base, lane]
    if now < row.renewed:
        return
    # Goods may move before their confirmation is keyed in. Stock found in the order's own period is
    # not its delivery, though, unless that delivery had begun.
    first = period if lane == DISTRIBUTION or row.moved else period + 1
    for index in range(first - account.base, row_of(account, now) + 1):
        early = min(rows[index, lane].spare, max(entry.quantity - row.moved, 0))
        rows[index, lane].spare -= early
        row.moved += early
    row.renewed = now
    _set_open(account, rules, rows, tally, lane, period, max(entry.quantity - row.moved, 0))


@leaf
def lapse(account: Row, rules: Row, rows: Array, period: int) -> None:
    """At the end of `period`, gives up on what has stood for longer than its lane's patience."""
    for lane in range(2):
        if account.open[lane] == 0 and account.loose[lane] == 0:
            continue
        for index in range(row_of(account, period - rules.patience[lane] + 1)):
            row = rows[index, lane]
            account.loose[lane] -= row.loose
            row.loose = 0
            if row.open and period - row.renewed >= rules.patience[lane]:
                account.open[lane] -= row.open
                account.lapsed[lane] += row.open
                row.open = 0


@leaf
def add_loose(account: Row, rows: Array, lane: int, sent: int, units: int) -> None:
    if sent != NEVER:
        row = rows[row_of(account, sent), lane]
        units = min(units, _MOST - row.loose)
        row.loose += units
        account.loose[lane] += units


@leaf
def take_loose(account: Row, rows: Array, lane: int, wanted: int) -> tuple[int, int]:
    """Untagged units cannot be told apart, so the oldest go first. Gives how many, and their period."""
    if account.loose[lane] == 0:
        return wanted, NEVER
    index = 0
    while rows[index, lane].loose == 0:
        index += 1
    units = min(wanted, int64(rows[index, lane].loose))
    rows[index, lane].loose -= units
    account.loose[lane] -= units
    return units, account.base + index
