"""Which stores carry a product, and on what terms, as arrays."""

from typing import NamedTuple

import numpy as np

from schemas.chain import Chain, Route
from schemas.products import Costs, Demand, Lane, Product, StoreCosts, in_period
from streams.arrays import Array

_KEYS = ("ship", "store_holding", "shortage", "express", "service_level")
_SHORTAGE, _SERVICE_LEVEL = _KEYS.index("shortage"), _KEYS.index("service_level")


class CostsByStore(NamedTuple):
    """In one period. Main's costs are in `chain.terms(product)`."""

    ship: Array
    store_holding: Array
    shortage: Array
    express: Array
    service_level: Array  # 0 where `shortage` holds


class Carriers(NamedTuple):
    """The stores that carry one product. Products may share these arrays, so do not write to them."""

    places: Array  # in the order of `topology.stores`
    indices: Array  # in `topology.stores`; the lane to each is one more
    routes: tuple[Route, ...]  # distinct ways from main, with their closed days
    route: Array  # by store: which of them is its own
    demands: tuple[Demand | None, ...]  # as written; the first is the product's
    demand: Array  # by store: which of them is its own


class Assortment:
    """Keep one for each chain. There is work for each pair only where a product lists its `stores`."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._places = chain, np.array(chain.topology.stores)
        self._stores = [chain.installations[place] for place in chain.topology.stores]
        self._index = {store.name: index for index, store in enumerate(self._stores)}
        self._all, self._zeros = np.arange(len(self._stores)), np.zeros(len(self._stores), np.int16)
        lanes: dict[str, tuple[int, int]] = {}  # by its text: its number, and a store that has it
        own = ((repr(_set_keys(store.distribution)), self._index[store.name]) for store in self._stores)
        self._route = np.array([lanes.setdefault(text, (len(lanes), at))[0] for text, at in own], np.int16)
        self._lanes = [_set_keys(self._stores[at].distribution) for _, at in lanes.values()]
        self._routes: dict[str, tuple[Route, ...]] = {}
        self._carriers: dict[str, Carriers] = {}
        self._with_own_costs: dict[str, list[tuple[int, StoreCosts]]] = {}
        self._store_costs: tuple[int, Array] | None = None

    def of(self, product: Product) -> Carriers:
        if product.id not in self._carriers:
            self._carriers[product.id] = (
                self._listed(product) if product.stores else self._everywhere(product)
            )
        return self._carriers[product.id]

    def costs(self, product: Product, period: int) -> CostsByStore:
        """As `chain.terms` gives them for each store of `of(product)`."""
        indices = self.of(product).indices
        if self._store_costs is None or self._store_costs[0] != period:
            own = np.array([_layer(store.costs, period) for store in self._stores])
            self._store_costs = period, _over(np.nan_to_num(_layer(self._chain.costs, period)), own)
        costs = _over(self._store_costs[1][indices], _layer(product.costs, period))
        for row, pair in self._with_own_costs.get(product.id, ()):
            costs[row] = _over(costs[row], _layer(pair, period))
        return CostsByStore(*costs.T.copy())

    def _everywhere(self, product: Product) -> Carriers:
        routes = self._routes_over(product.distribution)
        return Carriers(self._places, self._all, routes, self._route, (product.demand,), self._zeros)

    def _listed(self, product: Product) -> Carriers:
        stores = product.stores or {}
        indices = np.sort(np.fromiter(map(self._index.__getitem__, stores), np.int64, len(stores)))
        pairs = [stores[self._stores[index].name] for index in indices.tolist()]
        self._with_own_costs[product.id] = [(row, pair.costs) for row, pair in enumerate(pairs) if pair.costs]
        demands = {None: 0}
        demand = [demands.setdefault(pair.demand, len(demands)) for pair in pairs]  # type: ignore[arg-type]
        return Carriers(
            self._places[indices],
            indices,
            self._routes_over(product.distribution),
            self._route[indices],
            (product.demand, *[*demands][1:]),
            np.array(demand, np.int16),
        )

    def _routes_over(self, own: Lane | None) -> tuple[Route, ...]:
        keys = _set_keys(own)
        if repr(keys) not in self._routes:
            lanes = (self._chain.distribution.model_copy(update=keys | store) for store in self._lanes)
            self._routes[repr(keys)] = tuple(map(Route.of, lanes))
        return self._routes[repr(keys)]


def _set_keys(lane: Lane | None) -> dict[str, object]:
    return {key: getattr(lane, key) for key in sorted(lane.model_fields_set)} if lane else {}


def _layer(costs: Costs | StoreCosts | None, period: int) -> Array:
    """By _KEYS; NaN where it leaves the cost beneath it in force."""
    layer = np.full(len(_KEYS), np.nan)
    for key in costs.model_fields_set.intersection(_KEYS) if costs else ():
        value = getattr(costs, key)
        layer[_KEYS.index(key)] = in_period(value, period) if isinstance(value, tuple) else value or 0.0
    if costs and costs.service_level:
        layer[_SHORTAGE] = 0.0
    elif costs and any(costs.shortage):
        layer[_SERVICE_LEVEL] = 0.0
    return layer


def _over(base: Array, layer: Array) -> Array:
    return np.where(np.isnan(layer), base, layer)
