import pytest

from schemas.topology import SUPPLIER, SUPPLY, Topology
from tests.support.books import chain

PORT, PLANT, ROAD, NORTH, DEPOT, SOUTH = range(6)
TREE = Topology(
    ["port", "plant", "road", "north", "depot", "south"], [SUPPLIER, PORT, PLANT, ROAD, ROAD, DEPOT], PLANT
)


def test_a_chain_files_line_is_a_tree_with_one_leaf():
    line = chain().topology
    assert (line.main, line.only_store, line.lanes) == (1, 4, ((0, 1), (2, 3, 4)))


def test_each_store_has_its_own_lane_from_main():
    assert TREE.stores == (NORTH, SOUTH)
    assert TREE.lanes[SUPPLY] == (PORT, PLANT)
    assert TREE.lanes[TREE.lane_of(SOUTH)] == (ROAD, DEPOT, SOUTH)
    assert [TREE.lane_of(place) for place in TREE.places] == [0, 0, 1, 1, 2, 2]
    assert TREE.after_main == (ROAD, NORTH, DEPOT, SOUTH)


def test_places_on_different_branches_are_not_upstream_of_each_other():
    assert TREE.is_upstream(PORT, SOUTH) and TREE.is_upstream(SUPPLIER, PORT)
    assert not any(TREE.is_upstream(*pair) for pair in [(NORTH, DEPOT), (DEPOT, NORTH), (ROAD, ROAD)])


def test_code_for_one_store_fails_on_several():
    with pytest.raises(ValueError, match="too many"):
        _ = TREE.only_store
