import pytest

from tests.support.books import (
    SECOND,
    Books,
    case,
    chain,
    confirm,
    count,
    event,
    item,
    pack,
    pallet,
    read,
    reads,
    receipt,
    told,
    unpack,
)


def test_a_pallets_read_moves_all_that_it_holds_to_any_depth():
    packed = pack(0.1, case(1), 1, 2), pack(0.1, pallet(1), case(1), case(2), 3, ("P0", 5))
    assert told(*packed, read(0.5, "road", pallet(1))).at(1) == {"road": 2 + 12 + 1 + 5}


def test_a_unit_counts_once_however_many_of_its_containers_are_read():
    packed = pack(0.1, case(1), 1, 2), pack(0.1, pallet(1), case(1))
    assert told(*packed, reads(0.5, "road", [1, 2, case(1), pallet(1)])).at(1) == {"road": 2}


@pytest.mark.parametrize("partitions", [1, 2, 5])
def test_mixed_pallets_and_cases_move_on_every_partition(partitions):
    books = Books(chain(products=4), partitions)
    books.tell(pack(0.1, case(1, 3), item(1, 0), item(1, 1)), pack(0.2, pallet(1), case(1, 3), ("P2", 7)))
    books.tell(read(0.5, "road", pallet(1)), read(1.5, "dc", case(1, 3)))
    assert [books.at(2, f"P{n}") for n in range(4)] == [{"dc": 1}, {"dc": 1}, {"road": 7}, {}]


def test_contents_that_are_told_after_the_pallet_has_passed_correct_the_next_decision():
    books = told(reads(0.1, "plant", [1, 2]), confirm(0.1, 0, ship=2), read(0.5, "road", pallet(1)))
    assert books.at(1) == {"plant": 2, "to_ship": 2}
    assert books.tell(pack(0.2, pallet(1), 1, 2)).at(2) == {"road": 2}
    assert books.decide(2).position.ages == {"road": {2: 2}}


def test_unseen_contents_are_where_their_pallet_was_just_read():
    books = told(count(-1, "plant", 9), read(0.5, "road", pallet(1)), pack(0.6, pallet(1), 1, ("P0", 3)))
    assert books.at(1) == {"plant": 5, "road": 4}


def test_a_read_before_the_pack_does_not_move_known_goods():
    assert told(read(0.1, "plant", 1), read(0.2, "road", pallet(1)), pack(0.3, pallet(1), 1)).at(1) == {
        "plant": 1
    }


def test_a_pack_in_the_middle_of_a_burst_of_reads_is_read_with_it():
    burst = [read(0.5 + n * SECOND, "road", pallet(1)) for n in range(6)]
    assert told(read(0.1, "plant", 1), burst, pack(0.5 + 3 * SECOND, pallet(1), 1)).at(1) == {"road": 1}


def test_a_cases_contents_replace_its_quantity_and_what_it_drew():
    books = told(receipt(0.1, "plant", 30), read(0.2, "printer", case(1)), reads(0.3, "printer", range(10)))
    assert books.at(1) == {"plant": 30}
    books.tell(pack(1.1, case(1), *range(10)), read(1.5, "road", case(1)))
    assert books.at(2) == {"plant": 20, "road": 10}


def test_a_case_that_stood_for_weeks_still_gives_way_to_its_contents():
    books = told(read(0.2, "plant", case(1)), pack(30.5, case(1), *range(10)))
    assert [books.at(period) for period in (30, 31, 60)] == [{"plant": 12}, {"plant": 10}, {"plant": 10}]


def test_repacking_takes_a_child_off_its_old_pallet():
    books = told(reads(0.1, "plant", [1, 2]), pack(0.2, pallet(1), 1, 2), pack(0.3, pallet(2), 2))
    assert books.tell(read(0.5, "road", pallet(1))).at(1) == {"plant": 1, "road": 1}


def test_an_unpacked_pallet_goes_back_empty_and_is_used_again():
    books = told(count(-1, "plant", 20), pack(0.1, pallet(1), 1, ("P0", 5)), read(0.5, "store", pallet(1)))
    books.tell(unpack(0.5, pallet(1)), read(0.7, "store", pallet(1)), pack(1.1, pallet(1), ("P0", 5)))
    assert books.at(2) == {"plant": 14, "store": 6}
    assert books.tell(read(2.5, "road", pallet(1))).at(3) == {"plant": 9, "road": 5, "store": 6}


def test_packed_quantities_are_tagged_until_they_are_unpacked():
    books = told(pack(0.1, pallet(1), ("P0", 8)), read(0.2, "road", pallet(1)), receipt(0.3, "dc", 2))
    assert books.at(1) == {"road": 8, "dc": 2}
    assert books.decide(1).position.ages == {"road": {1: 8}}
    assert books.tell(unpack(1.1, pallet(1)), receipt(1.2, "dc", 3)).at(2) == {"road": 5, "dc": 5}
    assert books.decide(2).position.ages == {}


def test_unpacking_a_part_leaves_it_behind():
    books = told(pack(0.1, pallet(1), 1, 2, ("P0", 8)), read(0.2, "road", pallet(1)))
    assert books.tell(unpack(0.3, pallet(1), 1, ("P0", 3)), read(0.4, "dc", pallet(1))).at(1) == {
        "road": 4,
        "dc": 6,
    }


def test_an_emptied_case_is_no_stock():
    assert told(read(0.1, "store", case(1)), unpack(0.2, case(1)), read(0.3, "plant", case(1))).at(1) == {
        "store": 12
    }


def test_an_observed_quantity_is_not_added_again():
    seen = [pack(day, pallet(1), ("P0", units), observed=True) for day, units in ((0.3, 8), (1.3, 6))]
    books = told(
        pack(0.1, pallet(1), ("P0", 8)), read(0.2, "road", pallet(1)), seen, read(1.4, "dc", pallet(1))
    )
    assert (books.at(1), books.at(2)) == ({"road": 8}, {"road": 2, "dc": 6})


def test_cross_reads_of_a_pallet_are_one_passage_for_its_contents():
    crossed = read(0.5, "plant", pallet(1), rssi=-34), read(0.5 + SECOND, "road", pallet(1), rssi=-53)
    assert told(pack(0.1, pallet(1), 1, ("P0", 4)), *crossed).at(1) == {"plant": 5}


def test_containers_that_hold_each_other_do_not_hang():
    loop = pack(0.1, pallet(1), pallet(2), 1), pack(0.2, pallet(2), pallet(1), 2)
    assert told(*loop, read(0.5, "road", pallet(2))).at(1) == {"road": 2}


def test_contents_are_remembered_beyond_the_open_periods_and_an_old_file_changes_nothing():
    first_trip = [pack(0.1, pallet(1), 1, ("P0", 4)), read(0.5, "store", pallet(1)), unpack(0.6, pallet(1))]
    books = told(first_trip, pack(2.1, pallet(1), 2, ("P0", 6)), read(2.5, "plant", pallet(1)))
    books.decide(40)
    assert books.tell(first_trip, read(40.5, "road", pallet(1))).at(41) == {"road": 7, "store": 5}


@pytest.mark.parametrize("taken", [(), (1, 2)])
def test_a_case_that_is_scrapped_as_it_is_unpacked_leaves_its_items(taken):
    arrived = pack(0.1, case(1), 1, 2), read(0.5, "store", case(1))
    scrapped = event("removal", 0.7, epc=case(1), cause="scrapped")
    assert told(*arrived, scrapped, unpack(0.7, case(1), *taken)).at(1) == {"store": 2}
    assert told(*arrived, scrapped).at(1) == {}
