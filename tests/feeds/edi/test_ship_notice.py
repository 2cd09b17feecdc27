"""X12 856."""

import pytest

from schemas.gtin import check_digit
from streams.feeds.decoded import BadFeed, TooLarge
from tests.support.books import Books, chain, count, pallet, read
from tests.support.edi import CASE, OTHER, UPC, Told, send, x12
from tests.support.network import store, with_stores


def label(serial):
    digits = f"00614141{serial:09}"
    return f"MAN*GM*00{digits}{check_digit(digits)}"


def item(units, unit="EA", code=UPC):
    return f"LIN**UP*{code}~SN1**{units}*{unit}"


def notice(levels, purpose="00", written="20260302*0800", shipment="N1*ST*North*92*11", number=7):
    return x12(f"BSN*{purpose}*S1*{written}~HL*1**S~{shipment}~{levels}", kind="856", number=number)


def one_pallet(units, **more):
    return notice(f"HL*2*1*T~{label(1)}~HL*3*2*I~{item(units)}", **more)


def moved(*notices, tag=1):
    books = Books(made := chain(products=2)).tell(count(-1, "plant", 100), read(0.5, "road", pallet(tag)))
    send(books, made, *notices)
    stock = books.at(1)
    assert sum(stock.values()) == 100
    return stock.get("road", 0)


@pytest.mark.parametrize(
    ("levels", "on_pallet", "in_carton"),
    [
        (f"HL*3*2*P~{label(2)}~HL*4*3*I~{item(5)}~HL*5*2*P~{label(3)}~HL*6*5*I~{item(7)}", 12, 5),
        (f"HL*3*2*P~{label(2)}~{item(5)}~{item(1, code=OTHER)}~{item(2)}~HL*4*2*I~{item(2, 'CA')}", 31, 7),
        (f"HL*3*2*I~{item(12)}~PO4*6~HL*4*3*P~{label(2)}~HL*5*3*P~{label(3)}", 12, 6),
        (f"HL*3*2*I~{item(2, 'CA')}~HL*4*3*P~{label(2)}~HL*5*3*P~{label(3)}", 24, 12),
        (f"HL*3*2*I~{item(9)}~HL*4*3*P~{label(2)}~SN1**4*EA~HL*5*3*P~{label(3)}~SN1**5*EA", 9, 4),
        (f"HL*3*2*P~{label(2)}~{label(3)}~HL*4*3*I~{item(8)}", 8, 4),
        (f"HL*3*2*P~{label(2)}~LIN**UK*{CASE}~SN1**1*CA~HL*4*3*I~{item(12)}", 12, 12),
        (f"HL*3*2*P~{label(2)}~MAN*UC*{CASE}~HL*4*2*P~MAN*UC*{CASE}~SN1**3*CA", 48, 12),
    ],
    ids=[
        "pick and pack",
        "mixed",
        "standard cartons",
        "cases",
        "uneven",
        "labels",
        "case and items",
        "GTINs",
    ],
)
def test_a_containers_read_moves_its_goods_once(levels, on_pallet, in_carton):
    text = notice(f"HL*9*1*O~PRF*77~HL*2*9*T~{label(1)}~{levels}")
    assert (moved(text), moved(text, tag=2)) == (on_pallet, in_carton)


def test_the_ship_to_is_the_destination_unless_the_goods_are_marked_for_a_listed_store():
    assert Told(one_pallet(5)).events[0].destination == "11"
    text = notice(f"HL*2*1*O~N1*Z7**92*0012~HL*3*2*P~{label(1)}~HL*4*3*I~{item(5)}")
    assert Told(text).events[0].destination == "11"
    assert Told(text, with_stores(store("a"), store("b", numbers=[12]))).events[0].destination == "0012"


def test_a_resent_notice_counts_once():
    assert moved(one_pallet(48), one_pallet(48), one_pallet(48, purpose="07", written="20260302*1500")) == 48


def test_a_notice_that_is_written_days_after_the_goods_left_moves_them():
    assert moved(one_pallet(48, written="20260305*0900", shipment="DTM*011*20260302")) == 48


@pytest.mark.parametrize("order", [1, -1])
def test_a_replacement_or_cancellation_undoes_the_original_in_any_order(order):
    original, cancellation = one_pallet(48), x12("BSN*01*S1*20260302*1100", kind="856")
    first, second = (
        one_pallet(n, purpose="05", written=f"20260302*{at}") for n, at in [(36, "0900"), (9, 1000)]
    )
    assert moved(*[original, first][::order]) == 36
    assert moved(*[original, first, second][::order]) == 9
    assert moved(*[original, first, cancellation][::order]) == 0


@pytest.mark.parametrize(
    ("levels", "said"),
    [
        (f"HL*2*1*I~{item(5)}", "under no SSCC"),
        (f"HL*2*1*P~MAN*GM*12345~HL*3*2*I~{item(5)}", "bad_epc: '12345' is not an SSCC"),
        (f"HL*2*1*P~{label(1)}*{label(5)[7:]}~HL*3*2*I~{item(5)}", "a range of SSCCs"),
        (f"HL*2*1*I~{item(5)}~HL*3*2*P~{label(1)}~HL*4*2*P~{label(2)}", "do not divide"),
        (f"HL*2*1*P~{label(1)}~HL*3*2*I~LIN**UP*{UPC}", "no SN1"),
        (f"HL*2*1*P~{label(1)}~HL*3*2*I~{item(5, 'LB')}", "the unit 'LB'"),
    ],
)
def test_goods_that_cannot_be_packed_are_named(levels, said):
    told = Told(notice(levels))
    assert not told.events
    assert said in told.warnings + "".join(told.rejects)


def test_a_broken_or_too_deep_tree_is_refused():
    with pytest.raises(BadFeed, match=r"segment 7 .*its parent"):
        Told(notice("HL*2*5*P"))
    with pytest.raises(TooLarge, match="64 levels"):
        Told(notice("~".join(f"HL*{number + 1}*{number}*P" for number in range(1, 70))))
