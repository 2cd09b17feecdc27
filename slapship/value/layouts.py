"""The places that could have a portal, and the chain as each choice of them sees it."""

from collections.abc import Sequence
from typing import NamedTuple

from schemas.calendar import DAY, Calendar
from schemas.chain import Chain, Installation, PolicySettings
from schemas.gtin import check_digit
from schemas.products import Demand, Product

FORWARDS, BACKWARDS = "from the plant forwards", "from the store backwards"


class Layout(NamedTuple):
    portals: tuple[str, ...]  # installations, in the order goods flow
    roll_outs: tuple[str, ...]  # those that it is a step of
    current: bool  # the chain file has just these portals after main


# The portals that tell the books something, with their read rates. Layouts with the same share a simulation.
Watch = tuple[tuple[str, float], ...]
BOOK_STOCK: Watch = ()


def layouts(chain: Chain) -> list[Layout]:
    lane = chain.installations[chain.main + 1 :]
    names, current = tuple(each.name for each in lane), tuple(each.name for each in lane if each.readers)
    steps = {
        FORWARDS: [names[: count + 1] for count in range(len(names))],
        BACKWARDS: [names[-count - 1 :] for count in range(len(names))],
    }
    found = dict.fromkeys([*steps[FORWARDS], *steps[BACKWARDS], *([current] if current else [])])
    return [
        Layout(each, tuple(way for way in steps if each in steps[way]), each == current) for each in found
    ]


def watch_of(chain: Chain, layout: Layout, read_rates: dict[str, float]) -> Watch:
    """A portal at the outbound doors sees only what the tagging station has just listed."""
    doors = chain.installations[chain.main + 1].name if chain.main + 1 < chain.store else None
    return tuple((name, read_rates[name]) for name in layout.portals if name != doors)


def perfect(watch: Watch) -> Watch:
    return tuple((name, 1.0) for name, _ in watch)


def watched(chain: Chain, products: Sequence[Product], watch: Watch) -> Chain:
    """The same goods under `watch`. Goods-in books the supply lane's, so it needs no installations."""
    calendar, rates = chain.calendar, dict(watch)
    further = [each.name for each in chain.installations[chain.main + 2 :]] or [chain.installations[-1].name]
    installations = [
        Installation(name="main", main=True),
        Installation(name="sent", readers=("tagging station",) * bool(watch), read_rate=1),
        *(
            Installation(name=str(place), readers=(str(place),) * (name in rates), read_rate=rates.get(name))
            for place, name in enumerate(further)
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
