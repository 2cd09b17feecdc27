import pytest
from pydantic import ValidationError

from tests.support.books import chain


@pytest.mark.parametrize(
    ("costs", "key"),
    [
        ({"store_holding": 0}, "store_holding"),
        ({"holding": 0}, "holding"),
        ({"holding": 0, "discount": 0.99}, "holding"),
        ({"store_holding": 0, "discount": 0.99, "shortage": 0, "service_level": 0.9}, "store_holding"),
    ],
)
def test_costs_with_no_optimum_are_refused_with_the_one_to_set(costs, key):
    with pytest.raises(ValidationError, match=f"costs.{key}: must be above 0"):
        chain(costs=costs)


def test_interest_on_the_price_can_stand_in_for_holding_costs():
    assert chain(costs={"holding": 0, "store_holding": 0, "order": 5, "discount": 0.99}).products
