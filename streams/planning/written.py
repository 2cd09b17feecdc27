"""A product's stores by the chain file and the plain books alone, for callers that have no core."""

from typing import cast

import numpy as np

from schemas.chain import Chain
from solver.marginal.posing import table
from streams.arrays import Table
from streams.assortment import Assortment
from streams.learning.demand.forecast import as_written
from streams.learning.demand.prior import Written
from streams.learning.shelf.rows import ShelfEstimate
from streams.planning.arrivals import laws_by_age
from streams.planning.policy import PlanningInput, Stores, UnderWay


def written_stores(chain: Chain, assortment: Assortment, given: PlanningInput, period: int) -> Stores:
    """A position does not say for which of several stores goods are under way, so only one store has any."""
    carriers, position = assortment.of(given.product), given.position
    shelves = ShelfEstimate.table(len(carriers.places))
    stock = [position.installations[chain.topology.names[place]] for place in carriers.places.tolist()]
    shelves["books"] = shelves["lowest"] = shelves["mean"] = stock
    shelves["step"] = shelves["cells"] = 1
    laws = [laws_by_age(tuple(route.lead_time.items())) for route in carriers.routes]
    first = np.cumsum([0, *map(len, laws)])[carriers.route]
    downstream, goods = np.array(stock), []
    if len(chain.topology.stores) == 1:
        ages = given.shipments or {0: position.downstream - stock[0]}
        goods = [(0, units, age, min(age, len(laws[0]) - 1)) for age, units in sorted(ages.items())[::-1]]
        downstream[0] = position.downstream
    return Stores(
        places=carriers.places,
        downstream=downstream,
        shelves=shelves,
        forecast=as_written(Written.of(carriers), period, 0)[0],
        share=np.ones(len(stock)),
        law=first,
        following=first,
        under_way=cast(Table[UnderWay], np.array(goods, UnderWay.DTYPE)),
        laws=table([row for each in laws for row in each.tolist()]),
    )
