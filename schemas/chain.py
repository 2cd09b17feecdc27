"""The chain file: installations, their readers, and the products that flow through them."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from schemas.calendar import DAY, Calendar
from schemas.connections import Connection
from schemas.fields import Duration, Name, Setting
from schemas.products import ClosedDay, Costs, Lane, Product
from schemas.tables import Tables
from schemas.topology import Topology

MAX_INSTALLATIONS = 64

Part = TypeVar("Part", Costs, Lane)

_line = lru_cache(maxsize=16)(Topology.line)


class PolicySettings(Setting):
    follow: Literal["assumed", "confirmed"] = "assumed"
    learn: bool = True
    settle: Annotated[Duration, Field(le=timedelta(hours=1))] = timedelta(seconds=30)
    retire: Annotated[Duration, Field(ge=DAY)] = 90 * DAY  # finished tags, after their last read
    remember_ids: Annotated[Duration, Field(ge=DAY)] = 200 * DAY


class Installation(Setting):
    name: Name
    main: bool = False
    readers: tuple[Name, ...] = ()  # a read means "has entered"
    inside: tuple[Name, ...] = ()  # sees goods that are already here
    checkout: tuple[Name, ...] = ()  # a read is a sale
    min_rssi: float | dict[Name, float] | None = None  # dBm, for all its readers or for those named
    read_rate: Annotated[float, Field(gt=0, le=1)] | None = None  # share of passing tags its portal reads

    @property
    def all_readers(self) -> tuple[str, ...]:
        return self.readers + self.inside + self.checkout

    @model_validator(mode="after")
    def _floors_name_readers(self) -> Self:
        for reader in self.min_rssi if isinstance(self.min_rssi, dict) else ():
            if reader not in self.all_readers:
                raise ValueError(f"min_rssi names {reader!r}, which is not a reader of {self.name!r}")
        return self


class Route(NamedTuple):
    """A lane with nothing left open."""

    lead_time: dict[int, float]
    closed: tuple[ClosedDay, ...]


class Terms(NamedTuple):
    """A product's costs and lanes: the chain's, with the product's own laid over them key by key."""

    costs: Costs
    supply: Route
    distribution: Route


class Chain(Setting):
    calendar: Calendar
    policy: PolicySettings = PolicySettings()
    supply: Lane = Lane()
    distribution: Lane = Lane()
    costs: Costs = Costs()
    installations: Annotated[tuple[Installation, ...], Field(max_length=MAX_INSTALLATIONS)]
    products: tuple[Product, ...] = ()
    connections: tuple[Connection, ...] = ()
    tables: Tables = Tables()

    @property
    def main(self) -> int:
        """The main installation's place in `installations`."""
        return next(place for place, installation in enumerate(self.installations) if installation.main)

    @property
    def store(self) -> int:
        return self.topology.only_store

    @property
    def topology(self) -> Topology:
        return _line(tuple(installation.name for installation in self.installations), self.main)

    def terms(self, product: Product) -> Terms:
        costs = _overlaid(self.costs, product.costs)
        if product.costs and costs.service_level is not None and any(costs.shortage):
            inherited = {"shortage": (0.0,)} if product.costs.service_level else {"service_level": None}
            costs = costs.model_copy(update=inherited)
        lanes = _overlaid(self.supply, product.supply), _overlaid(self.distribution, product.distribution)
        return Terms(costs, *(Route(lane.lead_time or {}, lane.closed or ()) for lane in lanes))

    def dump(self) -> bytes:
        """JSON that validates back to an equal chain. Unset keys stay out, as overrides depend on it."""
        return self.model_dump_json(exclude_unset=True).encode()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if fault := next(self._layout_faults(), None) or next(self._catalogue_faults(), None):
            raise ValueError(fault)
        return self

    def _layout_faults(self) -> Iterator[str]:
        mains = [installation.name for installation in self.installations if installation.main]
        if not mains:
            yield "installations: there is no main installation; set main = true on the one that ships"
        elif len(mains) > 1:
            yield f"installations: only one can be main, but {' and '.join(map(repr, mains))} are"
        elif self.main in self.topology.stores:
            yield "installations: the last one is the store, so it cannot be main"
        for name, _, _ in _clashes((each.name, "") for each in self.installations):
            yield f"installations: two are named {name!r}"
        readers = ((reader, each.name) for each in self.installations for reader in each.all_readers)
        for reader, first, second in _clashes(readers):
            yield f"installations.readers: {reader!r} is listed in two places, at {first!r} and at {second!r}"
        for place, installation in enumerate(self.installations):
            if installation.checkout and place not in self.topology.stores:
                yield f"installations: {installation.name!r} has checkout readers, but only the store sells"

    def _catalogue_faults(self) -> Iterator[str]:
        for name, _, _ in _clashes((product.id, "") for product in self.products):
            yield f"products: two have the id {name!r}"
        gtins = [(gtin, each.id) for each in self.products for gtin in (each.gtin, *each.packs) if gtin]
        for gtin, first, second in _clashes(gtins):
            yield f"products: GTIN {gtin} is listed twice, for {first!r} and for {second!r}"
        for product in self.products:
            if product.demand is None and not self.policy.learn:
                yield f"products: {product.id!r} has no demand; give it one, or set policy.learn = true"
            for fault in self.faults_in_terms(product):
                yield f"{fault} (product {product.id!r})"

    def faults_in_terms(self, product: Product) -> Iterator[str]:
        """Why no optimal policy exists for `product` on this chain."""
        costs, supply, distribution = self.terms(product)
        for name, route in (("supply", supply), ("distribution", distribution)):
            if not route.lead_time:
                yield f"{name}.lead_time: missing"
            if len({day for day in route.closed if isinstance(day, str)}) == 7:
                yield f"{name}.closed: every day of the week is closed"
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


def _overlaid(base: Part, own: Part | None) -> Part:
    return base.model_copy(update={key: getattr(own, key) for key in own.model_fields_set}) if own else base


def _clashes(claims: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str, str]]:
    """Each key that is claimed twice, with both claimants."""
    owners: dict[str, str] = {}
    for key, owner in claims:
        if key in owners:
            yield key, owners[key], owner
        owners[key] = owner
