"""A world's records as the native events that readers and tills would send."""

from collections.abc import Iterator, Sequence
from typing import Any

from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.topology import EXPRESS
from slapship.simulation.reporting import transaction_id
from streams import records as kinds
from streams.records import Records, key_of

_TRANSACTIONS = {kinds.SALE: "sale", kinds.RECEIPT: "receipt", kinds.COUNT: "count"}
_CONFIRMS = {kinds.CONFIRM_SHIP: "ship", kinds.CONFIRM_EXPRESS: "express", kinds.CONFIRM_ORDER: "order"}
_READERS = {kinds.PORTAL: "readers", kinds.INSIDE: "inside", kinds.CHECKOUT: "checkout"}


def native_events(chain: Chain, records: Records) -> Iterator[dict[str, Any]]:
    products = {key_of(product.id): (product, key_of(product.gtin or "")) for product in chain.products}
    names = chain.topology.names
    for time, tag, key, _, ref, quantity, _, place, kind, destination, _ in records.tolist():
        product, first_tag = products[key]
        event: dict[str, Any] = {"type": _TRANSACTIONS.get(kind, "read"), "time": moment_of(time).isoformat()}
        if kind in _READERS:
            readers, serial = _readers(chain, place, kind), (tag - first_tag) % 2**64
            event["reader"] = readers[serial % len(readers)]
            event["epc"] = f"https://id.gs1.org/01/{product.gtin}/21/{serial}"
            event |= {"destination": names[destination]} if destination else {}
        elif kind in _CONFIRMS:
            event |= {"type": "confirm", "product": product.id, "period": tag, _CONFIRMS[kind]: quantity}
            if kind != kinds.CONFIRM_ORDER:
                event["installation"] = names[place or chain.topology.ends[0]]
        else:
            event |= {"product": product.id, "quantity": quantity, "installation": names[place]}
            event |= {"id": transaction_id(time, place * (kind != kinds.SALE))} if ref else {}
        yield event


def _readers(chain: Chain, place: int, kind: int) -> Sequence[str]:
    readers: Sequence[str] = getattr(
        chain.express if place == EXPRESS else chain.installations[place], _READERS[kind]
    )
    return readers
