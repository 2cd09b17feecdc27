"""The chain file: installations, their readers, and the products that flow through them."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import field_validator, model_validator

from schemas.calendar import DAY, Calendar
from schemas.connections import Connection
from schemas.errors import did_you_mean
from schemas.fields import Duration, Setting, within
from schemas.installations import (
    MAX_INSTALLATIONS,
    Express,
    Installation,
    SalesDelay,
    clashes,
    layout_faults,
    parents_of,
    too_many,
)
from schemas.products import CARRIED, ClosedDay, Costs, Demand, Lane, Product, StoreCosts, Unmet
from schemas.tables import Tables
from schemas.topology import Topology

Part = TypeVar("Part", Costs, Lane)


class PolicySettings(Setting):
    follow: Literal["assumed", "confirmed"] = "assumed"
    learn: bool = True
    settle: Annotated[Duration, within(most="1h")] = timedelta(seconds=30)
    retire: Annotated[Duration, within("1d")] = 90 * DAY  # finished tags, after their last read
    remember_ids: Annotated[Duration, within("1d")] = 200 * DAY
    unmet: Unmet = "backlog"
    sales_delay: SalesDelay | None = None  # a period's sales may come this long after its end


class Route(NamedTuple):
    """A lane with nothing left open."""

    lead_time: dict[int, float]
    closed: tuple[ClosedDay, ...]

    @classmethod
    def of(cls, lane: Lane) -> Self:
        return cls(lane.lead_time or {}, lane.closed or ())

    @property
    def mean(self) -> float:
        return sum(periods * chance for periods, chance in self.lead_time.items())


class Terms(NamedTuple):
    """A product's costs and lanes in one store."""

    costs: Costs
    supply: Route
    distribution: Route


class Chain(Setting):
    calendar: Calendar
    policy: PolicySettings = PolicySettings()
    supply: Lane = Lane()
    distribution: Lane = Lane()
    express: Express | None = None
    costs: Costs = Costs()
    installations: tuple[Installation, ...]
    products: tuple[Product, ...] = ()
    connections: tuple[Connection, ...] = ()
    tables: Tables = Tables()

    @cached_property
    def main(self) -> int:
        """The main installation's place in `installations`."""
        return next(place for place, installation in enumerate(self.installations) if installation.main)

    @property
    def store(self) -> int:
        return self.topology.only_store

    @cached_property
    def topology(self) -> Topology:
        names, parents = [each.name for each in self.installations], parents_of(self.installations)
        former = [place for place, each in enumerate(self.installations) if each.former]
        return Topology(names, parents, self.main, former, self.express is not None)

    @cached_property
    def store_places(self) -> dict[str, int]:
        """By name."""
        return {self.topology.names[place]: place for place in self.topology.stores}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Without what was worked out from the old fields."""
        copy = super().model_copy(update=update, deep=deep)
        for name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy

    def stores_of(self, product: Product) -> tuple[int, ...]:
        """The places of the stores that carry it, in the order of `topology.stores`."""
        if product.stores is None:
            return self.topology.stores
        return tuple(sorted(map(self.store_places.__getitem__, product.stores)))

    def terms(self, product: Product, store: int | None = None) -> Terms:
        """Laid over the chain's, key by key. With several stores and none named, no store's own count.

        Where both have a key, a product's cost comes before a store's, and a store's lane before a product's.
        """
        own = self._installation(store)
        pair = (product.stores or {}).get(own.name, CARRIED)
        costs = self.costs
        for layer in (own.costs, product.costs, pair.costs):
            costs = _costs_overlaid(costs, layer)
        distribution = _overlaid(_overlaid(self.distribution, product.distribution), own.distribution)
        return Terms(costs, Route.of(_overlaid(self.supply, product.supply)), Route.of(distribution))

    def demand(self, product: Product, store: int | None = None) -> Demand | None:
        """As the chain file gives it, for one store."""
        return (product.stores or {}).get(self._installation(store).name, CARRIED).demand or product.demand

    def unmet(self, product: Product) -> Unmet:
        return product.unmet or self.policy.unmet

    def sales_delay(self, store: int | None = None) -> timedelta | None:
        own = self._installation(store).sales_delay
        return self.policy.sales_delay if own is None else own

    def express_beside(self, distribution: Route) -> Route | None:
        """The express lane, if there is one and it is faster."""
        express = Route.of(self.express) if self.express else None
        return express if express and express.mean < distribution.mean - 1e-9 else None

    def _installation(self, store: int | None) -> Installation:
        """Main stands in for "no store", as it has no terms of its own."""
        stores = self.topology.stores
        return self.installations[store or (stores[0] if len(stores) == 1 else self.main)]

    def dump(self) -> bytes:
        """JSON that validates back to an equal chain. Unset keys stay out, as overrides depend on it."""
        return self.model_dump_json(exclude_unset=True).encode()

    @field_validator("installations", mode="before")
    @classmethod
    def _not_too_many(cls, entries: Any) -> Any:
        if isinstance(entries, list | tuple) and len(entries) > MAX_INSTALLATIONS:
            raise ValueError(too_many(len(entries)))
        return entries

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for faults in (layout_faults(self.installations, self.express), self._faults()):
            for fault in faults:
                raise ValueError(fault)
        return self

    @model_validator(mode="after")
    def _open_until_sales_come(self) -> Self:
        """What final periods say of a shelf is never revised, so by default they wait for late sales."""
        calendar = self.calendar
        delay = max(self.sales_delay(store) or timedelta() for store in self.topology.stores)
        needed = delay + 2 * calendar.period
        if calendar.corrections is None and needed > calendar.open_periods * calendar.period:
            vars(self)["calendar"] = calendar.model_copy(update={"corrections": needed})
        return self

    def _faults(self) -> Iterator[str]:
        if self.express:
            yield from _faults_in_route("express", Route.of(self.express))
        for name, _, _ in clashes((product.id, "") for product in self.products):
            yield f"products: two have the id {name!r}"
        gtins = [(gtin, each.id) for each in self.products for gtin in (each.gtin, *each.packs) if gtin]
        for gtin, first, second in clashes(gtins):
            yield f"products: GTIN {gtin} is listed twice, for {first!r} and for {second!r}"
        aliases = [(alias, each.id) for each in self.products for alias in {each.id, *each.aliases}]
        for alias, first, second in clashes(aliases):
            if first != second:
                yield f"products: {alias!r} names both {first!r} and {second!r}"
        for product in self.products:
            yield from self._faults_in_stores(product)
            for store in self._unlike_stores(product):
                where = f" in {self.topology.names[store]!r}" if len(self.topology.stores) > 1 else ""
                for fault in self.faults_in_terms(product, store):
                    yield f"{fault} (product {product.id!r}{where})"

    def _faults_in_stores(self, product: Product) -> Iterator[str]:
        if product.stores == {}:
            yield f"products.stores: no store carries {product.id!r}; name one, or leave the product out"
        for name in sorted((product.stores or {}).keys() - self.store_places.keys()):
            cause = f"which is no store{did_you_mean(name, self.store_places)}"
            yield f"products.stores: {product.id!r} names {name!r}, {cause}"
        if product.demand is None and not self.policy.learn:
            for name in (name for name, pair in (product.stores or {"": CARRIED}).items() if not pair.demand):
                lacks = f"has no demand in {name!r}" if name else "has no demand"
                yield f"products: {product.id!r} {lacks}; give it one, or set policy.learn = true"

    def _unlike_stores(self, product: Product) -> list[int]:
        """One of each kind that `faults_in_terms` can tell apart, as there may be a million pairs."""
        if product.stores is None:
            return self._one_of_each_kind
        kinds, places = self._kinds, self.store_places
        pairs = product.stores.items()
        return [
            *{(kinds[name], pair.costs and _kind(pair.costs)): places[name] for name, pair in pairs}.values()
        ]

    @cached_property
    def _kinds(self) -> dict[str, int]:
        """By store: a number that it shares with those whose own terms can only have the same faults."""
        numbers: dict[object, int] = {}
        kinds = {}
        for name, place in self.store_places.items():
            lane, costs = self.installations[place].distribution or Lane(), self.installations[place].costs
            weekdays = frozenset(day for day in lane.closed or () if isinstance(day, str))
            kind = frozenset(lane.model_fields_set), bool(lane.lead_time), len(weekdays) == 7
            kinds[name] = numbers.setdefault((kind, costs and _kind(costs)), len(numbers))
        return kinds

    @cached_property
    def _one_of_each_kind(self) -> list[int]:
        return [*{kind: self.store_places[name] for name, kind in self._kinds.items()}.values()]

    def faults_in_terms(self, product: Product, store: int | None = None) -> Iterator[str]:
        """Why no optimal policy exists for `product` on this chain."""
        costs, supply, distribution = self.terms(product, store)
        yield from _faults_in_route("supply", supply)
        yield from _faults_in_route("distribution", distribution)
        if self.express and not all(costs.express):
            yield "costs.express: must be above 0 with [express], or everything would be sent that way"
        if costs.service_level is not None and not any(costs.store_holding):
            yield "costs.store_holding: must be above 0 for a service_level to be weighed against it"
        free = {  # with a discount, the interest on its price can hold stock back
            "store_holding": costs.store_holding[-1] == 0 and costs.discount == 1,
            "holding": costs.holding[-1] == 0 and (costs.discount == 1 or costs.order[-1] == 0),
        }
        for name in free if product.ends is None else ():
            if free[name]:
                yield (
                    f"costs.{name}: must be above 0 for an ongoing product, "
                    "or more stock is always better and no level is optimal"
                )


def _faults_in_route(name: str, route: Route) -> Iterator[str]:
    if not route.lead_time:
        yield f"{name}.lead_time: missing"
    if len({day for day in route.closed if isinstance(day, str)}) == 7:
        yield f"{name}.closed: every day of the week is closed"


def _kind(costs: StoreCosts) -> tuple[object, ...]:
    """Which keys are set, and where they are 0."""
    values = ((key, getattr(costs, key)) for key in sorted(costs.model_fields_set))
    return tuple((key, tuple(map(bool, each if isinstance(each, tuple) else [each]))) for key, each in values)


def _overlaid(base: Part, own: Setting | None) -> Part:
    return base.model_copy(update={key: getattr(own, key) for key in own.model_fields_set}) if own else base


def _costs_overlaid(base: Costs, own: Costs | StoreCosts | None) -> Costs:
    """Of a shortage's two prices, the one that is laid on last holds."""
    costs = _overlaid(base, own)
    if own and costs.service_level is not None and any(costs.shortage):
        return costs.model_copy(update={"shortage": (0.0,)} if own.service_level else {"service_level": None})
    return costs
