"""Rule 4: of a day's totals for a product and store, the one accepted last stands.

The journal holds what of a total is not yet in the final book. So a day that is open has the total itself,
and one that is final gets the difference, as a late sale.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from streams.arrays import Array, Int32, Int64, Key, Row, Table, copied, joined
from streams.ledger.journal.hashing import number
from streams.ledger.params import Cutoffs
from streams.ledger.rows import MOST_UNITS, Account, Transaction
from streams.records import SALE, are_totals

_BY_TIME, _BY_PLACE = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F)


class Total(Row):
    """The total that stands for a day's sales in a store. Snapshots hold these rows."""

    time: Int64
    gtin: Key  # as in its sale, where it also tells apart the parts of a day
    accepted: Int64  # when a broker took it, or 0
    place: Int32
    quantity: Int32
    period: Int32  # the first that was open when it came


def restated(
    journal: Table[Transaction],
    totals: Table[Total],
    new: Table[Transaction],
    have_final_ids: Callable[[Table[Transaction]], Array],
    period: int,
) -> tuple[Table[Transaction], Table[Total]]:
    """The journal, out of order, and the totals, once the `new` ones have come in the order of the log."""
    final = have_final_ids(new)
    known = (_among(new["ref"], journal["ref"]) | final) & (new["ref"] > 0)
    if known.any() and not known.all():  # a plain sale becomes a total even if a later total then replaces it
        journal, totals = restated(journal, totals, new.compress(known), have_final_ids, period)
    rows = _rows_during(totals, new)
    rows = rows[_among(_keys(totals.take(rows)), _keys(new))]
    winners, accepted = _winners(new, totals.take(rows))
    new, final = new.take(winners), final[winners]
    keys, in_journal = _keys(new), _keys(journal)
    rows = rows[_among(_keys(totals.take(rows)), keys)]
    replaced = (journal["kind"] == SALE) & _among(in_journal, keys)
    was_total, stood = replaced & are_totals(journal), totals.take(rows)

    # The same row may have counted before, as a plain sale: it is known by its id.
    plain = replaced & ~was_total | _among(_keys(journal, "ref"), _keys(new, "ref")) & (journal["ref"] > 0)
    counted = final & ~_among(_keys(new, "ref"), _keys(journal, "ref"))
    booked = _looked_up(keys, _keys(stood), stood["quantity"], new["quantity"] * counted)
    booked -= _looked_up(keys, in_journal[was_total], journal["quantity"][was_total], 0 * booked)

    added = Total.table(len(new))
    added["accepted"], added["period"] = accepted, period
    for name in ("time", "gtin", "place", "quantity"):
        added[name] = new[name]
    new["quantity"] = np.clip(new["quantity"] - booked, -MOST_UNITS, MOST_UNITS)
    new["ref"], new["stated"] = 0, new["time"]
    kept = journal.compress(~was_total)
    kept["quantity"][plain[~was_total]] = 0  # they keep their ids, and so cannot come back
    news = new.compress((new["quantity"] != 0) | (booked == 0))
    others = totals.take(np.delete(np.arange(len(totals)), rows)) if len(rows) else totals
    return joined(kept, news), joined(others, added)


def after_their_totals(new: Table[Transaction], totals: Array) -> Array:
    """The plain sales that came after every total that could replace them, however they were batched."""
    plain = (new["kind"] == SALE) & ~totals
    if not plain.any():
        return plain
    order, last = np.arange(len(new)), np.full(len(new), -1)
    for keys in (_keys(new), _keys(new, "ref")):
        last = np.maximum(last, _looked_up(keys, keys[totals], order[totals], last))
    return plain & (order > last)


def as_stated(journal: Table[Transaction], totals: Table[Total]) -> Table[Transaction]:
    """The journal, with each total in place of its difference, and ahead of the sales that it left alone."""
    own = are_totals(journal)
    if not own.any():
        return journal
    rows = journal.compress(own)
    totals = totals.take(_rows_during(totals, rows))
    rows["quantity"] = _looked_up(_keys(rows), _keys(totals), totals["quantity"], rows["quantity"])
    return joined(rows, journal.compress(~own))


def without(journal: Table[Transaction], totals: Table[Total]) -> Table[Total]:
    """The totals as the final book has them."""
    own, totals = journal.compress(are_totals(journal)), copied(totals)
    totals["quantity"] -= _looked_up(_keys(totals), _keys(own), own["quantity"], 0 * totals["quantity"])
    totals["accepted"][_among(_keys(totals), _keys(own))] = 0
    return totals


def remembered(totals: Table[Total], account: Table[Account], cutoffs: Cutoffs) -> Table[Total]:
    """Totals are forgotten as ids are."""
    old = (totals["period"] < cutoffs.ids_from) & (totals["time"] < cutoffs.ids_until)
    if not old.any():
        return totals
    account["forgot_ids_until"] = cutoffs.ids_until
    return totals.compress(~old)


def _rows_during(totals: Table[Total], sales: Table[Transaction]) -> Array:
    """The few of a year's totals that are worth comparing with them."""
    times = totals["time"]
    return np.flatnonzero((times >= sales["time"].min()) & (times <= sales["time"].max()))


def _winners(new: Table[Transaction], standing: Table[Total]) -> tuple[Array, Array]:
    """Their rows, and the latest stamp of each.

    A broker may deliver a total again, or after a later one. Only its stamp tells.
    """
    keys, stamps = _keys(new), new["stated"]
    numbers, count = number(keys)
    latest, last = np.zeros(count, np.int64), np.full(count, -1)
    latest[numbers] = _looked_up(keys, _keys(standing), standing["accepted"], latest[numbers])
    np.maximum.at(latest, numbers, stamps)
    in_time = np.flatnonzero((stamps <= 0) | (stamps == latest[numbers]))
    np.maximum.at(last, numbers[in_time], in_time)
    return last[last >= 0], latest[last >= 0]


def _keys(rows: Table[Any], field: str = "gtin") -> Array:
    return (
        rows["time"].astype(np.uint64) * _BY_TIME + rows["place"].astype(np.uint64) * _BY_PLACE + rows[field]
    )


def _last_rows(keys: Array, known: Array) -> Array:
    """Where each is in `known`, or -1."""
    if not len(known):
        return np.full(len(keys), -1)
    numbers, count = number(np.concatenate([known, keys]))
    rows = np.full(count, -1)
    np.maximum.at(rows, numbers[: len(known)], np.arange(len(known)))
    return rows[numbers[len(known) :]]


def _among(keys: Array, known: Array) -> Array:
    return _last_rows(keys, known) >= 0


def _looked_up(keys: Array, known: Array, values: Array, defaults: Array) -> Array:
    rows, found = _last_rows(keys, known), defaults.astype(np.int64)
    found[rows >= 0] = values[rows[rows >= 0]]
    return found
