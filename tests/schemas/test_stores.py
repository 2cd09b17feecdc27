import random

import pytest
from pydantic import ValidationError

from schemas import Chain
from schemas.products import in_period
from streams.assortment import Assortment
from tests.support.chains import MANUAL, installation

EXPRESS = {"express": {"lead_time": 1, "readers": ["courier"]}, "costs": {"express": 2}}


def store(name, source="road", **more):
    return installation(name, f"{name}-door", **{"from": source}, **more)


def network(*more, **tables):
    places = [installation("port"), installation("plant"), installation("road", "dock"), store("a"), *more]
    return MANUAL.but(installations=places, products=[{"id": "P", "demand": 1}]).but(**tables).build()


@pytest.mark.parametrize(
    ("more", "tables", "fault"),
    [
        ([store("b", "c"), store("c", "b")], {}, "installations.from: .* loop: 'b' from 'c' from 'b'"),
        ([store("b", "b")], {}, "installations.from: .* loop"),
        ([store("b", "port")], {}, "installations.from: 'b' .* can only branch after main"),
        ([store("b", "raod")], {}, "installations.from: 'b' .* did you mean 'road'"),
        ([store("b", inside=["a-door"])], {}, "installations.readers: 'a-door' is listed in two places"),
        ([store("b", numbers=[12]), store("c", numbers=["0012"])], {}, "installations.numbers: '12'"),
        ([store("b", sales_delay="1d"), installation("c")], {}, "installations.sales_delay: only a store"),
        ([store("b", costs={"store_holding": 0})], {}, "costs.store_holding: .* in 'b'"),
        ([store("b", costs={"holding": 1})], {}, "costs.holding"),
        ([installation(f"s{n}") for n in range(70)], {}, "at most 64 in a row"),
        ([{}] * 10_000, {}, "at most 10,000"),
        ([], {"products": [{"id": "P", "demand": 1, "stores": ["road"]}]}, "'road', which is no store"),
        ([], {"products": [{"id": "P", "demand": 1, "stores": {}}]}, "no store carries 'P'"),
        ([], {"products": [{"id": "P", "stores": ["a"]}]}, "has no demand in 'a'"),
        ([], {"express": {"lead_time": 1}}, "costs.express: must be above 0"),
        ([], EXPRESS | {"express": {}}, "express.lead_time: missing"),
        ([], EXPRESS | {"express": {"lead_time": 1, "readers": ["dock"]}}, "express.readers: 'dock'"),
        ([store("Express")], EXPRESS, "means that lane"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused_with_the_key_and_the_cause(more, tables, fault):
    with pytest.raises(ValidationError, match=fault):
        network(*more, **tables)


def test_a_network_dumps_to_an_equal_chain():
    stores = {"a": {"demand": 3}, "b": {}}
    chain = network(store("b"), products=[{"id": "P", "demand": 1, "stores": stores}], **EXPRESS)
    assert Chain.model_validate_json(chain.dump()) == chain
    assert [chain.demand(chain.products[0], place).mean for place in chain.topology.stores] == [(3,), (1,)]


def test_a_products_cost_comes_before_a_stores_and_a_stores_lane_before_a_products():
    own = {"costs": {"shortage": 7}, "distribution": {"lead_time": 7}}
    theirs = store("b", costs={"shortage": 5, "store_holding": 5}, distribution={"lead_time": 5})
    chain = network(theirs, products=[{"id": "P", "demand": 1, **own}])
    costs, _, distribution = chain.terms(chain.products[0], chain.store_places["b"])
    assert (costs.shortage, costs.store_holding, distribution.lead_time) == ((7,), (5,), {5: 1})


@pytest.mark.parametrize("seed", range(10))
def test_the_arrays_by_store_hold_each_pairs_terms(seed):
    rng = random.Random(seed)
    costs = [{}, {"shortage": [3, 5]}, {"service_level": 0.9}, {"store_holding": 2, "ship": 1}]
    lanes = [{}, {"lead_time": 4}, {"closed": ["sun"]}]

    def terms():
        return {"costs": rng.choice(costs), "distribution": rng.choice(lanes)}

    pairs = {name: {"costs": rng.choice(costs), "demand": rng.choice([None, 2, 3])} for name in "dab"}
    products = [{"id": "P", "demand": 1, **terms()}, {"id": "Q", "demand": 1, "stores": pairs, **terms()}]
    chain = network(*(store(name, **terms()) for name in "bcde"), products=products)
    assortment = Assortment(chain)
    for product in chain.products:
        carriers, by_store = assortment.of(product), assortment.costs(product, 1)
        assert tuple(carriers.places) == chain.stores_of(product)
        for row, place in enumerate(chain.stores_of(product)):
            expected = chain.terms(product, place)
            assert carriers.routes[carriers.route[row]] == expected.distribution
            assert carriers.demands[carriers.demand[row]] == chain.demand(product, place)
            assert by_store.service_level[row] == (expected.costs.service_level or 0)
            for key in ("ship", "store_holding", "shortage"):
                assert getattr(by_store, key)[row] == in_period(getattr(expected.costs, key), 1)


@pytest.mark.parametrize(
    ("delay", "calendar", "periods"),
    [("7d", {}, 14), ("30d", {}, 32), ("30d", {"corrections": "5d"}, 5), ("60d", {"period": "1w"}, 11)],
)
def test_by_default_periods_stay_open_until_the_latest_stores_sales_have_come(delay, calendar, periods):
    chain = network(store("b", sales_delay=delay), calendar=calendar)
    assert chain.calendar.open_periods == periods
    assert Chain.model_validate_json(chain.dump()).dump() == chain.dump()


def test_the_limit_of_a_duration_is_written_as_a_duration():
    with pytest.raises(ValidationError, match='must be at most "366d"'):
        network(store("b", sales_delay="400d"))
