"""A chain whose products are in trouble of different degrees."""

import csv
import io
from contextlib import contextmanager

from slapship.page import mount
from tests.support import small_chain
from tests.support.chains import MANUAL, installation
from tests.support.service import Embedded
from tests.support.small_chain import time_of

# Units at the plant and in the store when period 0 starts. Ten of each are sold a day.
STOCK = {"APPLE": (200, 25), "PEAR": (200, 5), "PLUM": (500, 500), "QUINCE": (200, 0), "SLOE": (200, 36)}
BY_URGENCY = ["QUINCE", "PEAR", "APPLE", "SLOE", "PLUM"]


def write_chain(folder, products=STOCK, follow="assumed", own=None, **changes):
    """`own` has further settings, by product."""
    chain = MANUAL.but(
        policy={"settle": "0s", "follow": follow},
        supply={"lead_time": 3},
        distribution={"lead_time": 3},
        costs={"shortage": 20},
        installations=[
            installation("plant", "gate"),
            installation("<i>road</i>", "<u>dock</u>"),
            installation("store", "door"),
        ],
        products=[small_chain.product(name, 10) | (own or {}).get(name, {}) for name in products],
    )
    return chain.but(**changes).write(folder)


def open_books(service):
    """QUINCE starts with a backlog of 4."""
    counts = [
        {"type": "count", "time": time_of(-1), "product": name, "installation": place, "quantity": units}
        for name, stock in STOCK.items()
        for place, units in zip(("plant", "store"), stock, strict=True)
    ]
    service.post([*counts, {"type": "sale", "time": time_of(-0.5), "product": "QUINCE", "quantity": 4}])
    service.close(0)


def bare(folder, token=None, port=0, **chain):
    """A service that has decided nothing."""
    return Embedded(write_chain(folder, **chain), folder / "data", token, mount=mount, port=port)


@contextmanager
def serving(folder, token=None, **chain):
    with bare(folder, token, **chain) as service:
        open_books(service)
        yield service


def decided(service, product, period=0):
    service.close(period)
    (decision,) = service.listing(f"/v1/decisions?product={product}&period={period}")
    return decision


def committed(service, product, period=1):
    """What the books count on when that period starts: units to ship, and units on order."""
    position = decided(service, product, period)["position"]
    return position["to_ship"], position["on_order"]


def sheet(service):
    return list(csv.DictReader(io.StringIO(service.request("/decisions.csv").body.decode("utf-8-sig"), "")))
