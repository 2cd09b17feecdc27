import pytest

from schemas import Chain
from streams.core.compatibility import continued, incompatibility
from tests.support.books import confirm, count, gtin, reads, sale
from tests.support.chains import installation
from tests.support.network import DEPOT, NETWORK, TRUNK, NetworkBooks, store, with_stores
from tests.support.running_network import network
from tests.support.service import Embedded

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


def test_a_sale_in_no_known_store_is_set_aside_and_counts_once_that_store_has_opened(tmp_path, data):
    chain = network("a", "b").write(tmp_path)
    with Embedded(chain, data) as service:
        reply = service.post([sale(0.5, 1), sale(0.5, 2, installation="d"), sale(0.5, 4, installation="a")])
        assert (reply["accepted"], reply["reasons"]["unknown_installation"]["count"]) == (1, 2)
        causes = " ".join(str(each) for each in service.listing("/v1/rejects"))
        assert "names no store" in causes and "no store 'd'" in causes
    with Embedded(network("a", "b", "d").write(tmp_path), data) as service:
        assert service.post(b"", "/v1/rejects/resend")["accepted"] == 1
        service.close(1)
        stock = [each for each in service.decisions() if each["product"] == "P0"][1]["position"][
            "installations"
        ]
        assert (stock["a"], stock["b"], stock["d"]) == (-4, 0, -2)


def test_a_store_starts_and_stops_carrying_a_product_and_its_stock_is_kept():
    def carried_by(*names):
        return NETWORK.but(products=[{"id": "P0", "gtin": gtin(0), "demand": 1, "stores": names}]).build()

    books = NetworkBooks(carried_by("a", "b")).tell(count(-1, "a", 3), count(-1, "b", 5))
    assert books.downstream(1) == {"a": 3, "b": 5}
    books.change(carried_by("a", "c"), 2).tell(count(1.5, "c", 7), sale(1.5, 1, installation="b"))
    assert (books.downstream(30), books.at(30)["b"]) == ({"a": 3, "c": 7}, 4)
    assert books.crash().change(carried_by("a", "b", "c"), 31).downstream(31) == {"a": 3, "b": 4, "c": 7}


def test_a_late_sale_of_a_store_that_has_closed_is_not_booked_at_the_only_one_left():
    books = NetworkBooks(with_stores(store("a"), store("b"))).tell(count(-1, "a", 9))
    books.decide(0)
    books.change(with_stores(store("a")), 1).tell(sale(0.5, 4, installation="B"), sale(0.5, 1), strict=False)
    assert books.decide(1).position.installations["a"] == 8


def test_goods_for_a_store_that_has_closed_do_not_count_for_the_only_one_left():
    books = NetworkBooks(with_stores(store("a"), store("b"))).tell(count(-1, "plant", 50), count(-1, "a", 1))
    books.tell(confirm(0.1, 0, ship=3, installation="a"), confirm(0.1, 0, ship=20, installation="b"))
    books.tell(reads(0.5, "road", range(10))).decide(0)
    position = books.change(with_stores(store("a")), 1).decide(1).position
    assert (position.downstream, position.total, position.to_ship) == (4, 31, 13)
