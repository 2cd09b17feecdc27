"""Rule 4: of a day's totals for a product and store, the one accepted last stands.

The journal holds what of a total is not yet in the final book. So a day that is open has the total itself,
and one that is final gets the difference, as a late sale.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from streams.arrays import Array, Table, copied, joined
from streams.ledger.params import Cutoffs
from streams.ledger.rows import MOST_UNITS, Account, Total, Transaction
from streams.records import SALE, TOTAL

_BY_TIME, _BY_PLACE = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F)


def restated(
    journal: Table[Transaction],
    totals: Table[Total],
    new: Table[Transaction],
    have_final_ids: Callable[[Table[Transaction]], Array],
    period: int,
) -> tuple[Table[Transaction], Table[Total]]:
    """The journal, out of order, and the totals, once the `new` ones have come in the order of the log."""
    known = (np.isin(new["ref"], journal["ref"]) | have_final_ids(new)) & (new["ref"] > 0)
    if known.any() and not known.all():  # a plain sale becomes a total even if a later total then replaces it
        journal, totals = restated(journal, totals, new.compress(known), have_final_ids, period)
    new, accepted = _winners(new, totals)
    keys, in_journal = _keys(new), _keys(journal)
    replaced = (journal["kind"] == SALE) & np.isin(in_journal, keys)
    was_total, stood = replaced & (journal["marks"] & TOTAL > 0), np.isin(totals["key"], keys)

    # The same row may have counted before, as a plain sale: it is known by its id.
    plain = replaced & ~was_total | np.isin(_keys(journal, "ref"), _keys(new, "ref")) & (journal["ref"] > 0)
    counted = have_final_ids(new) & ~np.isin(_keys(new, "ref"), _keys(journal, "ref"))
    booked = _looked_up(keys, totals["key"][stood], totals["quantity"][stood], new["quantity"] * counted)
    booked -= _looked_up(keys, in_journal[was_total], journal["quantity"][was_total], 0 * booked)

    added = Total.table(len(new))
    added["key"], added["accepted"], added["period"] = keys, accepted, period
    added["time"], added["quantity"] = new["time"], new["quantity"]
    new["quantity"] = np.clip(new["quantity"] - booked, -MOST_UNITS, MOST_UNITS)
    new["ref"], new["stated"] = 0, new["time"]
    kept = journal.compress(~was_total)
    kept["quantity"][plain[~was_total]] = 0  # they keep their ids, and so cannot come back
    news = new.compress((new["quantity"] != 0) | (booked == 0))
    return joined(kept, news), joined(totals.compress(~stood), added)


def after_their_totals(new: Table[Transaction], are_totals: Array) -> Array:
    """The plain sales that came after every total that could replace them, however they were batched."""
    plain = (new["kind"] == SALE) & ~are_totals
    if not plain.any():
        return plain
    order, last = np.arange(len(new)), np.full(len(new), -1)
    for keys in (_keys(new), _keys(new, "ref")):
        last = np.maximum(last, _looked_up(keys, keys[are_totals], order[are_totals], last))
    return plain & (order > last)


def as_stated(journal: Table[Transaction], totals: Table[Total]) -> Table[Transaction]:
    """The journal, with each total in place of its difference, and ahead of the sales that it left alone."""
    own = (journal["kind"] == SALE) & (journal["marks"] & TOTAL > 0)
    if not own.any():
        return journal
    rows = journal.compress(own)
    rows["quantity"] = _looked_up(_keys(rows), totals["key"], totals["quantity"], rows["quantity"])
    return joined(rows, journal.compress(~own))


def without(journal: Table[Transaction], totals: Table[Total]) -> Table[Total]:
    """The totals as the final book has them."""
    own, totals = journal.compress((journal["kind"] == SALE) & (journal["marks"] & TOTAL > 0)), copied(totals)
    totals["quantity"] -= _looked_up(totals["key"], _keys(own), own["quantity"], 0 * totals["quantity"])
    totals["accepted"][np.isin(totals["key"], _keys(own))] = 0
    return totals


def remembered(totals: Table[Total], account: Table[Account], cutoffs: Cutoffs) -> Table[Total]:
    """Totals are forgotten as ids are."""
    old = (totals["period"] < cutoffs.ids_from) & (totals["time"] < cutoffs.ids_until)
    if not old.any():
        return totals
    account["forgot_ids_until"] = cutoffs.ids_until
    return totals.compress(~old)


def _winners(new: Table[Transaction], totals: Table[Total]) -> tuple[Table[Transaction], list[int]]:
    """A broker may deliver a total again, or after a later one. Only its stamp tells."""
    keys = _keys(new)
    standing = totals.compress(np.isin(totals["key"], keys))
    stamps, last = dict(zip(standing["key"].tolist(), standing["accepted"].tolist(), strict=True)), {}
    for index, (key, stamp) in enumerate(zip(keys.tolist(), new["stated"].tolist(), strict=True)):
        if not 0 < stamp < stamps.get(key, 0):
            stamps[key], last[key] = max(stamp, stamps.get(key, 0)), index
    return new.take(np.fromiter(last.values(), np.int64)), [stamps[key] for key in last]


def _keys(rows: Table[Any], field: str = "gtin") -> Array:
    return (
        rows["time"].astype(np.uint64) * _BY_TIME + rows["place"].astype(np.uint64) * _BY_PLACE + rows[field]
    )


def _looked_up(keys: Array, known: Array, values: Array, defaults: Array) -> Array:
    by_key = dict(zip(known.tolist(), values.tolist(), strict=True))
    return np.fromiter(map(by_key.get, keys.tolist(), defaults.tolist()), np.int64)
