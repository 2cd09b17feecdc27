"""The installations that could have a portal, and the chain as each choice of them sees it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from schemas.calendar import DAY, Calendar
from schemas.chain import Chain, Installation, PolicySettings
from schemas.gtin import check_digit
from schemas.products import Demand, Product
from slapship.value.spells import Spells

FORWARDS, BACKWARDS, BEHIND = "from the plant forwards", "from the store backwards", "behind the spells"
_HELD_UP_FOR = 365  # periods, after which a tag that was written off may still turn up


class PortalLayout(NamedTuple):
    portals: tuple[str, ...]  # installations, in the chain file's order
    roll_outs: tuple[str, ...]  # those that it is a step of
    current: bool  # the chain file has just these portals after main


# The portals that tell the books something, with their read rates. Layouts with the same share a simulation.
Coverage = tuple[tuple[str, float], ...]
BOOK_STOCK: Coverage = ()


def after_main(chain: Chain) -> list[Installation]:
    return [chain.installations[place] for place in chain.topology.after_main]


def layouts(chain: Chain, spells: Sequence[Spells] = ()) -> list[PortalLayout]:
    """Each step of a roll-out adds all installations that are equally far from main, or from their stores."""
    topology = chain.topology
    distances = {way: dict.fromkeys(topology.after_main, 0) for way in (FORWARDS, BACKWARDS)}
    for lane in topology.lanes[1:]:
        for depth, place in enumerate(lane):
            distances[FORWARDS][place] = depth
            distances[BACKWARDS][place] = max(distances[BACKWARDS][place], len(lane) - 1 - depth)
    steps = {
        way: [
            tuple(topology.names[place] for place, distance in own.items() if distance <= most)
            for most in range(max(own.values()) + 1)
        ]
        for way, own in distances.items()
    }
    legs = {each.leg for each in spells}
    behind = (place for place in topology.after_main if topology.names[topology.parents[place]] in legs)
    steps[BEHIND] = [portals] if (portals := tuple(topology.names[place] for place in behind)) else []
    current = tuple(each.name for each in after_main(chain) if each.readers)
    found = dict.fromkeys(
        [*steps[FORWARDS], *steps[BACKWARDS], *steps[BEHIND], *([current] if current else [])]
    )
    return [
        PortalLayout(each, tuple(way for way in steps if each in steps[way]), each == current)
        for each in found
    ]


def _doors(chain: Chain) -> set[str]:
    """The installations that goods enter as they leave main."""
    return {chain.topology.names[lane[0]] for lane in chain.topology.lanes[1:] if len(lane) > 1}


def coverage_of(chain: Chain, portals: Sequence[str], read_rates: dict[str, float]) -> Coverage:
    """A portal at the outbound doors sees only what the tagging station has just listed."""
    doors = _doors(chain)
    return tuple((name, read_rates[name]) for name in portals if name not in doors)


def perfect(coverage: Coverage) -> Coverage:
    return tuple((name, 1.0) for name, _ in coverage)


def covered(chain: Chain, products: Sequence[Product], coverage: Coverage, spells: bool) -> Chain:
    """The same goods under `coverage`. Goods-in books the supply lane's, so it needs no installations."""
    calendar, listed = chain.calendar, ("tagging station",) * bool(coverage)
    settings = chain.model_dump(exclude_unset=True, include={"supply", "distribution", "costs"})
    if chain.express:
        settings["express"] = chain.express.model_copy(update={"readers": listed})
    longest = _HELD_UP_FOR if spells else 3 * longest_lead_time(chain, products)
    return Chain(
        # Events come in order, and finished tags are never read again, so the books can be kept short.
        calendar=Calendar.model_validate(calendar.model_dump() | {"corrections": calendar.period}),
        policy=PolicySettings(
            learn=bool(coverage),
            settle=min(chain.policy.settle, calendar.period / 1000),
            retire=max(longest * calendar.period, DAY),
            unmet=chain.policy.unmet,
        ),
        installations=tuple(map(Installation.model_validate, _installations(chain, dict(coverage)))),
        products=tuple(_tagged(product, number) for number, product in enumerate(products)),
        **settings,
    )


def longest_lead_time(chain: Chain, products: Sequence[Product]) -> int:
    pairs = ((product, store) for product in products for store in chain.stores_of(product))
    return max(max(chain.terms(*pair).distribution.lead_time) for pair in pairs)


def _installations(chain: Chain, rates: dict[str, float]) -> Iterator[dict[str, Any]]:
    """The tagging station reads at the outbound doors, which a store straight after main gets of its own."""
    topology, names, doors = chain.topology, chain.topology.names, _doors(chain)
    main, sent = names[topology.main], "sent"
    while sent in names:
        sent += "+"
    rates = rates and rates | dict.fromkeys([*doors, sent], 1.0)

    def installation(name: str, source: str, reader: int) -> dict[str, Any]:
        readers = [str(reader)] * (name in rates)
        return {"name": name, "from": source, "readers": readers, "read_rate": rates.get(name)}

    yield {"name": main, "main": True}
    if any(len(lane) == 1 for lane in topology.lanes[1:]):
        yield installation(sent, main, topology.main)
    for place in topology.after_main:
        each, source = chain.installations[place], names[topology.parents[place]]
        source = sent if source == main and each.name not in doors else source
        yield installation(each.name, source, place) | {
            "distribution": each.distribution,
            "costs": each.costs,
        }


def _tagged(product: Product, number: int) -> Product:
    digits = f"{number + 1:013d}"
    demand = product.demand or Demand(mean=(0,))
    return product.model_copy(update={"gtin": digits + check_digit(digits), "packs": {}, "demand": demand})
