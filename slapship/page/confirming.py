"""What a planner confirms on the page, as `confirm` events."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import msgspec

from schemas.calendar import moment_of
from slapship.page.history import HISTORY
from slapship.page.pairs import OPEN, Pair, apply_confirms, decision_of, pairs_of, standing, stores_of
from slapship.page.plan import Latest
from slapship.page.sending import Event, Units
from streams.arrays import Table
from streams.gateway.http_errors import Refusal
from streams.runtime import clock
from streams.runtime.archive import Archive


class ConfirmRequest(msgspec.Struct, forbid_unknown_fields=True):
    """With several stores and none named, `ship` and `express` are the sums that stand, or 0 to cancel."""

    product: str
    period: int
    store: str | None = None
    ship: Units | None = None
    express: Units | None = None
    order: Units | None = None
    replaces: bool = True  # whether it may overrule other quantities that were confirmed before


ConfirmRequests = Annotated[list[ConfirmRequest], msgspec.Meta(min_length=1)]


def confirms(archive: Archive, latest: Latest, requests: Sequence[ConfirmRequest]) -> Iterator[Event]:
    """The ledger follows the confirm with the latest time, so each is timed after all earlier ones.

    The browser's clock plays no part. A manual clock stands at the start of the last period decided.
    """
    calendar = latest.chain.calendar
    now = clock.now() if calendar.clock == "wall" else 0
    for asked in requests:
        pairs, by_store = _decided(archive, latest, asked)
        earlier = archive.confirms(product=asked.product, period=asked.period)
        order = apply_confirms(pairs, earlier, latest.chain.topology)
        if not asked.replaces and order != OPEN and asked.order not in (None, order):
            raise _changed(asked)
        starts = calendar.start_of(latest.by_product[asked.product].period)
        time = moment_of(max([now, starts, *(each.time + 1 for each in earlier)])).isoformat()
        confirm = {"type": "confirm", "time": time, "product": asked.product, "period": asked.period}
        parts = _of_all_stores(latest, asked, pairs) if by_store else _of_one_store(latest, asked, pairs)
        yield from (confirm | part for part in parts)


def _decided(archive: Archive, latest: Latest, asked: ConfirmRequest) -> tuple[Table[Pair], bool]:
    """A copy of the pairs that are asked about, and whether the request gives their sums."""
    listed, unknown = latest.by_product.get(asked.product), f"no recent decision for period {asked.period}"
    if not (listed and max(listed.period - HISTORY, 0) <= asked.period <= listed.period):
        raise Refusal(409, f"{asked.product[:80]!r} has {unknown}")
    pairs, by_store = listed.pairs, listed.by_store
    if asked.period < listed.period:
        published = archive.decisions(product=asked.product, first=asked.period, last=asked.period)
        if not published:
            raise Refusal(409, f"{asked.product[:80]!r} has {unknown}")
        decision = decision_of(published[0].body)
        pairs = pairs_of(decision, stores_of(decision, latest.chain.topology), latest.chain.store_places)
    if asked.store is None:
        return pairs.copy(), by_store
    pairs = pairs.compress(pairs["store"] == latest.place(asked.store))
    if not len(pairs):
        raise Refusal(409, f"{asked.store[:80]!r} does not carry {asked.product[:80]!r}")
    return pairs, False


def _of_one_store(latest: Latest, asked: ConfirmRequest, pairs: Table[Pair]) -> Iterator[Event]:
    """The request names none for a decision from when the chain had only one."""
    for what in () if asked.replaces else ("ship", "express"):
        confirmed, units = pairs[f"confirmed_{what}"], getattr(asked, what)
        if units is not None and ((confirmed != OPEN) & (confirmed != units)).any():
            raise _changed(asked)
    store, topology = asked.store, latest.chain.topology
    if store is None and len(topology.stores) > 1 and len(pairs):
        store = topology.names[pairs["store"][0]]
    given = {"installation": store, "ship": asked.ship, "express": asked.express, "order": asked.order}
    yield {name: value for name, value in given.items() if value is not None}


def _of_all_stores(latest: Latest, asked: ConfirmRequest, pairs: Table[Pair]) -> Iterator[Event]:
    if asked.order is not None:
        yield {"order": asked.order}
    sums = {what: units for what in ("ship", "express") if (units := getattr(asked, what)) is not None}
    holds = {what: standing(pairs, what) for what in sums}
    cancels = asked.replaces and not any(sums.values())
    if not cancels and any(holds[what].sum() != units for what, units in sums.items()):
        if asked.replaces:
            raise Refusal(409, "a shipment to several stores is changed store by store")
        raise _changed(asked)
    names = latest.chain.topology.names
    for what, units in holds.items():
        chosen = (units > 0) & (cancels | (pairs[f"confirmed_{what}"] == OPEN))
        for store, own in zip(pairs["store"][chosen].tolist(), units[chosen].tolist(), strict=True):
            yield {"installation": names[store], what: 0 if cancels else own}


def _changed(asked: ConfirmRequest) -> Refusal:
    return Refusal(409, f"somebody has changed the decision for {asked.product[:80]!r} meanwhile")
