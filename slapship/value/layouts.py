"""The installations that could have a portal, and the chain as each choice of them sees it."""

from collections.abc import Sequence
from typing import NamedTuple

from schemas.calendar import DAY, Calendar
from schemas.chain import Chain, Installation, PolicySettings
from schemas.gtin import check_digit
from schemas.products import Demand, Product

FORWARDS, BACKWARDS = "from the plant forwards", "from the store backwards"


class PortalLayout(NamedTuple):
    portals: tuple[str, ...]  # installations, in the order goods flow
    roll_outs: tuple[str, ...]  # those that it is a step of
    current: bool  # the chain file has just these portals after main


# The portals that tell the books something, with their read rates. Layouts with the same share a simulation.
Coverage = tuple[tuple[str, float], ...]
BOOK_STOCK: Coverage = ()


def way_to_store(chain: Chain) -> list[Installation]:
    """The installations that goods enter after main, in order."""
    topology = chain.topology
    return [chain.installations[place] for place in topology.path(topology.main, topology.only_store)]


def layouts(chain: Chain) -> list[PortalLayout]:
    lane = way_to_store(chain)
    names, current = tuple(each.name for each in lane), tuple(each.name for each in lane if each.readers)
    steps = {
        FORWARDS: [names[: count + 1] for count in range(len(names))],
        BACKWARDS: [names[-count - 1 :] for count in range(len(names))],
    }
    found = dict.fromkeys([*steps[FORWARDS], *steps[BACKWARDS], *([current] if current else [])])
    return [
        PortalLayout(each, tuple(way for way in steps if each in steps[way]), each == current)
        for each in found
    ]


def coverage_of(chain: Chain, layout: PortalLayout, read_rates: dict[str, float]) -> Coverage:
    """A portal at the outbound doors sees only what the tagging station has just listed."""
    first, *further = way_to_store(chain)
    doors = first.name if further else None
    return tuple((name, read_rates[name]) for name in layout.portals if name != doors)


def perfect(coverage: Coverage) -> Coverage:
    return tuple((name, 1.0) for name, _ in coverage)


def covered(chain: Chain, products: Sequence[Product], coverage: Coverage) -> Chain:
    """The same goods under `coverage`. Goods-in books the supply lane's, so it needs no installations."""
    calendar, rates = chain.calendar, dict(coverage)
    first, *further = (each.name for each in way_to_store(chain))
    installations = [
        Installation(name="main", main=True),
        Installation(name="sent", readers=("tagging station",) * bool(coverage), read_rate=1),
        *(
            Installation(name=str(leg), readers=(str(leg),) * (name in rates), read_rate=rates.get(name))
            for leg, name in enumerate(further or [first])
        ),
    ]
    longest = max(max(chain.terms(product).distribution.lead_time) for product in products)
    return Chain(
        # Events come in order, and finished tags are never read again, so the books can be kept short.
        calendar=Calendar.model_validate(calendar.model_dump() | {"corrections": calendar.period}),
        policy=PolicySettings(
            learn=bool(rates),
            settle=min(chain.policy.settle, calendar.period / 1000),
            retire=max(3 * longest * calendar.period, DAY),
        ),
        supply=chain.supply,
        distribution=chain.distribution,
        costs=chain.costs,
        installations=tuple(installations),
        products=tuple(_tagged(product, number) for number, product in enumerate(products)),
    )


def _tagged(product: Product, number: int) -> Product:
    digits = f"{number + 1:013d}"
    demand = product.demand or Demand(mean=(0,))
    return product.model_copy(update={"gtin": digits + check_digit(digits), "packs": {}, "demand": demand})
