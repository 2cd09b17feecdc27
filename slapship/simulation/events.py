"""A world's records as the native events that readers and tills would send."""

from collections.abc import Iterator
from typing import Any

from schemas.calendar import moment_of
from schemas.chain import Chain
from slapship.simulation.reporting import transaction_id
from streams.records import (
    CHECKOUT,
    CONFIRM_ORDER,
    CONFIRM_SHIP,
    COUNT,
    INSIDE,
    PORTAL,
    RECEIPT,
    SALE,
    Records,
    key_of,
)

_TRANSACTIONS = {SALE: "sale", RECEIPT: "receipt", COUNT: "count"}
_CONFIRMS = {CONFIRM_SHIP: "ship", CONFIRM_ORDER: "order"}
_READERS = {PORTAL: "readers", INSIDE: "inside", CHECKOUT: "checkout"}


def native_events(chain: Chain, records: Records) -> Iterator[dict[str, Any]]:
    products = {key_of(product.id): (product, key_of(product.gtin or "")) for product in chain.products}
    for time, tag, key, _, ref, quantity, _, place, kind, *_ in records.tolist():
        (product, first_tag), installation = products[key], chain.installations[place]
        event: dict[str, Any] = {"type": _TRANSACTIONS.get(kind, "read"), "time": moment_of(time).isoformat()}
        if kind in _READERS:
            readers, serial = getattr(installation, _READERS[kind]), (tag - first_tag) % 2**64
            event["reader"] = readers[serial % len(readers)]
            event["epc"] = f"https://id.gs1.org/01/{product.gtin}/21/{serial}"
        elif kind in _CONFIRMS:
            event |= {"type": "confirm", "product": product.id, "period": tag, _CONFIRMS[kind]: quantity}
        else:
            event |= {"product": product.id, "quantity": quantity}
            event |= {"installation": installation.name} if kind != SALE else {}
            event |= {"id": transaction_id(time, place)} if ref else {}
        yield event
