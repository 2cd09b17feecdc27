import pytest

from schemas import Chain
from streams.core.compatibility import continued, incompatibility
from tests.support.chains import installation
from tests.support.network import DEPOT, NETWORK, TRUNK, store, with_stores

TREE = NETWORK.build()


def test_installations_keep_their_places_whatever_the_file_says():
    file = with_stores(store("new"), store("b"))
    chain = Chain.model_validate_json(continued(TREE, file).dump())
    assert chain.topology.names == (*TREE.topology.names, "new")
    assert chain.store_places == {"b": 3, "new": 6}
    assert continued(chain, file).dump() == chain.dump()
    assert continued(chain, TREE).store_places == TREE.store_places


@pytest.mark.parametrize(
    ("installations", "cause"),
    [
        ([installation("port"), *TRUNK, store("a")], "up to main were plant"),
        ([*TRUNK, store("a"), store("b"), store("c")], "'depot' must stay"),
        ([*TRUNK, store("a"), DEPOT], "'depot' cannot become or cease to be a store"),
        ([*TRUNK, installation("a"), store("z", "a")], "'a' cannot become or cease to be a store"),
        ([*TRUNK, store("a"), store("z", readers=["b"])], "'z' has 'b' of 'b'"),
        ([*TRUNK, store("z")], "none of the stores is left"),
    ],
)
def test_a_change_that_would_lose_stock_is_refused(installations, cause):
    assert cause in incompatibility(TREE, NETWORK.but(installations=installations).build())
