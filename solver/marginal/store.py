"""What each store needs: its shelf is projected to the shipment's arrival, and further units are priced."""

import numpy as np

from solver.jit import allocating_kernel, allocating_part, borrowed, part
from solver.marginal.arrays import (
    NO_LAW,
    ONGOING,
    UNLIMITED,
    Stores,
    Terms,
    at,
    between,
    demand_of,
    emptied,
    lane_of,
    prices_of,
    row,
)
from solver.marginal.cover import cover_curve, cover_of
from solver.marginal.demand import accuracy_for
from solver.marginal.express import Express, look_ahead, saved_express
from solver.marginal.grid import (
    Curve,
    Grid,
    at_least,
    cumulated,
    last,
    mean_above,
    mean_over,
    mixed,
    nothing,
    plus,
    point,
    shifted,
)
from solver.marginal.needs import Needs, Offers, offer
from solver.marginal.projection import Store, projected
from solver.marginal.quantity import NONE, Future, best_quantity, crossing
from solver.marginal.shelf import shelf_need, spread
from solver.marginal.timing import (
    Scenario,
    arrival,
    behind_all,
    coming,
    draws,
    is_foreseen,
    next_open,
    opening,
    scenario,
)

_HELD_UP = 12  # periods past a shipment's usual arrival, for which express looks ahead


@allocating_kernel
def find_needs(stores: Stores, terms: Terms, needs: Needs, offers: Offers) -> int:
    """Fills in `needs` and `offers`, and gives the number of offers."""
    stores, terms, count = borrowed(stores), borrowed(terms), 0
    for i in range(len(stores.mean)):
        store = _store(stores, terms, i)
        count = _find_need(store, terms, i, needs, offers, count)
    return count


@allocating_part
def _store(stores: Stores, terms: Terms, i: int) -> Store:
    demand, prices, lane = demand_of(stores, i), prices_of(stores, i), lane_of(stores, i)
    # Where demand waits, all that is under way counts, whenever it comes.
    edges = draws(lane if terms.lost or lane.express != NO_LAW else emptied(lane))
    sent = opening(row(stores.closed, i), 0, prices.ship, prices.holding[0] - terms.holding[0], terms)
    cover = cover_of(demand, prices, terms, lane, edges, sent)
    shelf = Grid(at(stores.lowest, i), at(stores.shelf_step, i), row(stores.chances, i))
    window = cover.first + sent.gap
    variance = between(demand.variance, 0, window) + spread(shelf)
    accuracy = accuracy_for(variance, window, cover.over, cover.under)
    need = shelf_need(shelf, terms.lost, accuracy)
    price, most = row(stores.express_cost, i)[0], at(stores.most, i)
    return Store(demand, prices, lane, edges, cover, need, price, most, accuracy)


@allocating_part
def _find_need(store: Store, terms: Terms, i: int, needs: Needs, offers: Offers, count: int) -> int:
    lane, cover, pack = store.lane, store.cover, terms.pack
    position = -(mean_above(store.need, store.need.origin) + store.need.origin)
    for units in lane.units:
        position += units * lane.share
    floors = np.empty((len(store.edges) - 1, _longest(store, terms)), np.int64)
    fast, express = Grid(0, 1, np.zeros(1)), 0
    if lane.express != NO_LAW:
        fast = _express_costs(store, terms, floors)
        if next_open(terms.express_closed, 0) == 0:
            express = _in_packs(crossing(fast, pack), store.most, pack)
    costs, lost, flown = _regular_costs(store, terms, floors, express)
    future = _future(store, terms, position + express + lost)
    rise = best_quantity(costs, future, 1)
    most = store.most - express if cover.sent.period == 0 else 0
    ship = _in_packs(rise if pack == 1 else best_quantity(costs, future, pack), most, pack)
    needs.ship[i], needs.express[i] = _as_sent(ship, lane.share, pack), _as_sent(express, lane.share, pack)
    needs.rise[i] = NONE if rise == NONE or cover.sent.period else rise + express
    needs.takes_all[i] = (
        costs.values[-1] < -1e-9 * abs(costs.values[0]) and cover.mean > 0 and rise == last(costs)
    )
    needs.takes_all[i] &= most > UNLIMITED // 2
    needs.position[i], needs.lost[i], needs.flown[i] = position, lost, flown + express
    regular = mean_over(costs, 0, pack) if ship else 0.0  # what a unit saves even without express
    count = offer(fast, regular, needs.express[i], lane.share, pack, i, offers, count)
    return offer(costs, 0.0, needs.ship[i], lane.share, pack, i, offers, count)


@part
def _longest(store: Store, terms: Terms) -> int:
    """The periods for which express may need a level."""
    if store.lane.express == NO_LAW:
        return 0
    case = scenario(store.lane, store.edges, len(store.edges) - 2, store.cover.sent, terms.periods)
    return case.first + _HELD_UP


@part
def _in_packs(units: int, most: int, pack: int) -> int:
    return max(-(-min(units, most) // pack), 0) * pack


@part
def _as_sent(units: int, share: float, pack: int) -> int:
    return int(units / share / pack + 0.5) * pack


@allocating_part
def _future(store: Store, terms: Terms, stock: float) -> Future:
    """For a season's last shipment, the costs of its cover are the whole story."""
    cover, demand = store.cover, store.demand
    final = cover.first + cover.sent.gap >= terms.periods
    return Future(
        demand.mean[:1] if final else demand.mean,
        demand.variance,
        0.0,
        stock,
        cover.first,
        cover.sent.gap,
        ONGOING if final else terms.periods,
        terms.discount,
        store.prices.ship[0],
        cover.over,
        0.0 if terms.lost else cover.under,
        cover.worth + store.prices.ship[0] if terms.lost else 0.0,
        1,
    )


@part
def _ahead(store: Store, case: Scenario) -> int:
    """The period in which express arrives, or -1 where there is none that is faster."""
    lane = store.lane
    ahead = case.first if lane.express == NO_LAW else arrival(lane.arrived, lane.express, case.draw)
    return ahead if ahead < case.first else -1


@allocating_part
def _cover_costs(store: Store, terms: Terms, case: Scenario, ahead: int) -> Curve:
    """By the stock in the last period in which express could still take the shipment's place."""
    cover = store.cover
    costs = cover_curve(
        store.demand, store.prices, terms, cover, case, case.first - max(ahead, 0), store.accuracy
    )
    return (
        costs if ahead < 0 else at_least(costs, -saved_express(cover, store.express_price, ahead, terms.pack))
    )


@allocating_part
def _express_costs(store: Store, terms: Terms, floors: np.ndarray) -> Grid:
    """The marginal cost of today's express. It fills in the levels for later express, by scenario."""
    low, rises, cover = store.express_price, point(0, 1, 0.0), store.cover
    for number in range(len(floors)):
        case = scenario(store.lane, store.edges, number, cover.sent, terms.periods)
        ahead = _ahead(store, case)
        end = min(behind_all(store.lane, case), case.first + _HELD_UP, terms.periods)
        if not 0 <= ahead < end:
            continue
        express = Express(ahead, store.express_price, coming(store.lane, case.draw, end + 1, end + 1))
        future = Curve(0.0, point(0, store.accuracy.step, 0.0))
        # Today's regular shipment is not known yet: a cycle's demand stands in.
        if end == case.first < case.stop:
            future = _cover_costs(store, terms, case, ahead)
            future = Curve(future.low, shifted(future.rises, -int(cover.mean + 0.5)))
        costs = look_ahead(
            store.demand,
            store.prices,
            terms,
            cover,
            express,
            future,
            floors[number, : end - ahead],
            store.accuracy,
        )
        need = projected(store, terms, express.arrivals, ahead, floors[number, :0], 0).need
        low += case.chance * costs.low
        rises = mixed(rises, plus(costs.rises, need, store.accuracy.tail), case.chance)
    return cumulated(Curve(low, rises))


@allocating_part
def _regular_costs(store: Store, terms: Terms, floors: np.ndarray, express: int) -> tuple[Grid, float, float]:
    """The marginal cost of today's shipment, and the lost sales and express to expect before it."""
    low, rises, lost, flown = 0.0, nothing(), 0.0, 0.0
    for number in range(len(floors)):
        case = scenario(store.lane, store.edges, number, store.cover.sent, terms.periods)
        if case.first >= terms.periods:
            continue
        # What is held up still arrives before today's shipment, so it is not asked for twice.
        ahead, arrivals = _ahead(store, case), coming(store.lane, case.draw, case.first + 1, case.first)
        arrivals[max(ahead, 0)] += express
        ahead = ahead if is_foreseen(store.lane, case, store.cover.sent) else -1
        periods = case.first - max(ahead, 0)
        projection = projected(
            store, terms, arrivals, max(ahead, 0), floors[number, : periods * (ahead >= 0)], periods
        )
        lost, flown = lost + case.chance * projection.lost, flown + case.chance * projection.flown
        if case.first < case.stop:
            costs = _cover_costs(store, terms, case, ahead)
            low += case.chance * costs.low
            rises = mixed(rises, plus(costs.rises, projection.need, store.accuracy.tail), case.chance)
    return cumulated(Curve(low, rises)), lost, flown
