"""A plant and a store that sell fruit: the chain of the `chain` and `service` fixtures."""

from datetime import timedelta

from tests.support.books import START, gtin, item
from tests.support.chains import MANUAL, installation

_NUMBERS = {"APPLE": 12345, "PEAR": 12346, "PLUM": 12347}
GTINS = {name: gtin(number) for name, number in _NUMBERS.items()}


def product(name, demand=3, **more):
    return {"id": name, **({"gtin": GTINS[name]} if name in GTINS else {}), "demand": demand, **more}


def write_chain(folder, products=("APPLE", "PEAR"), doors=("door",), **changes):
    chain = MANUAL.but(
        policy={"settle": "0s"},
        distribution={"lead_time": 1},
        installations=[
            installation("plant", "gate/1", "urn:epc:id:sgln:0614141.00001.0"),
            installation("store", *doors),
        ],
        products=[product(name, {"mean": 3}) for name in products],
    )
    return chain.but(**changes).write(folder)


def time_of(day):
    """`time_of(0.5)` is noon in period 0."""
    return (START + timedelta(days=day)).isoformat()


def tag(serial, product="APPLE"):
    return item(serial, _NUMBERS[product])


def stock(service, through, product="APPLE"):
    """Units by installation when that period starts."""
    service.close(through)
    (decision,) = service.listing(f"/v1/decisions?product={product}&period={through}")
    return decision["position"]["installations"]
