"""EDIFACT SLSRPT and INVRPT."""

from datetime import UTC, datetime

import pytest

from streams.feeds.decoded import BadFeed
from tests.support.books import Books, chain
from tests.support.edi import EAN, Told, edifact, send

LINE = f"LIN+1++{EAN}:EN"


def sales(body, function=9, dates="DTM+356:20260302:102"):
    return f"BGM+73E::9+R1+{function}'DTM+137:20260310:102'{dates}'NAD+SU+5::9'{body}"


def stock(body, function=9, heading="DTM+366:20260302:102"):
    return edifact(f"BGM+35+R2+{function}'DTM+137:20260310:102'{heading}'{body}", kind="INVRPT")


def test_sales_are_read_by_store_and_repeated_lines_add_up():
    body = f"LOC+162+11::9'{LINE}'QTY+153:1.0000'{LINE}'QTY+153:1:PCE'QTY+210:1'LOC+162+12'{LINE}'QTY+153:-3"
    report = Told(edifact(sales(body)))
    assert report.of("sale") == [("11", -1), ("11", 2), ("12", -3)]
    assert (report.warnings, report.rejects) == ("", [])


def test_the_summarys_total_is_not_the_last_lines():
    assert Told(edifact(sales(f"LOC+162+1'{LINE}'QTY+153:4'UNS+S'QTY+153:4"))).of("sale") == [("1", 4)]


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        ("DTM+356:2026030220260308:718", (2, 7)),
        ("DTM+356:20260302-20260308:718", (2, 7)),
        ("DTM+356:202603020000202603090000:719", (2, 7)),
        ("DTM+356:202610:616", (2, 7)),
        ("DTM+356:202603:610", (1, 31)),
        ("DTM+90:20260302:102'DTM+91:20260308:102", (2, 7)),
        ("DTM+90:202603020000:203'DTM+91:202603022359:203", (2, 1)),
        ("DTM+356:260304:101", (4, 1)),
        ("DTM+356:202603042330?+01:303", (4, 1)),
    ],
)
def test_each_format_of_a_period(dates, days):
    assert Told(edifact(sales(f"LOC+162+1'{LINE}'QTY+153:9", dates=dates))).days() == [(*days, 9)]


def test_a_stores_or_a_lines_date_stands_before_the_headings():
    body = f"LOC+162+1'DTM+356:20260303:102'{LINE}'QTY+153:1'{LINE}'QTY+153:2'DTM+356:20260304:102"
    assert Told(edifact(sales(f"{body}'LOC+162+2'{LINE}'QTY+153:3"))).days() == [
        (2, 1, 3),
        (3, 1, 1),
        (4, 1, 2),
    ]


def test_the_date_of_a_message_is_not_that_of_its_sales():
    text = edifact(sales(f"LOC+162+1'{LINE}'QTY+153:9", dates="CUX+2:EUR"))
    with pytest.raises(BadFeed, match="--time"):
        Told(text)
    assert Told(text, time="2026-03-02..2026-03-03").days() == [(2, 2, 9)]


def test_a_product_may_be_named_in_pia_and_released_characters_are_text():
    (sale,) = Told(edifact(sales("LOC+162+A?:1'LIN+1'PIA+5+77:IN+T?+?'??:SA'PIA+4+X:SA'QTY+153:1"))).events
    assert (sale.installation, sale.product, sale.also_named) == ("A:1", "T+'?", ("77",))


def test_two_documents_of_one_day_add_up_and_a_copy_does_not():
    first = sales(f"LOC+162+1'{LINE}'QTY+153:1")
    report = Told(edifact(first, first.replace("R1", "R9"), first.replace("R1+9", "R1+7")))
    assert len({each.id for each in report.events}) == len(report.events) == 2


def test_a_replacement_or_cancellation_of_sales_needs_totals():
    original, replacement, cancellation = (
        edifact(sales(f"LOC+162+1'{LINE}'QTY+153:{units}", function))
        for units, function in [(9, 9), (4, 5), (4, 1)]
    )
    assert not Told(replacement).events
    assert "totals = true" in Told(replacement).rejects[0]
    assert "must list the lines" in Told(edifact(sales("CUX+2:EUR", 1)), totals=True).rejects[0]
    books = Books(before := chain())
    send(books, before, original)
    send(books, after := chain(tables={"totals": True}), original, replacement)
    assert books.at(1) == {"store": -4}
    send(books, after, cancellation)
    assert books.at(2) == {}


@pytest.mark.parametrize(
    ("body", "counts"),
    [
        ("QTY+145:5'LOC+14+A'QTY+198:9'LOC+14+A'QTY+145:6'LOC+18+B", [("A", 5), ("B", 6)]),
        ("QTY+145:5'QTY+124:1'LOC+14+A", [("A", 5)]),
        ("INV++++1'QTY+145:5'QTY+198:9'LOC+14+A'INV++++1'QTY+145:6'LOC+14+B", [("A", 5), ("B", 6)]),
        ("LOC+14+A'QTY+145:5'LOC+14+B'QTY+145:6", [("A", 5), ("B", 6)]),
        ("QTY+145:11'QTY+145:5'LOC+14+A'QTY+145:6'LOC+14+B", [("A", 5), ("B", 6)]),
        ("QTY+145:11'QTY+145:5'CPS+1'QTY+145:6'CPS+2", [("HQ", 11)]),
        ("QTY+145:5'GIN+BX+L1'QTY+145:5'GIN+BX+L2", [("HQ", 10)]),
        ("QTY+145:5'RFF+BT:L1'QTY+145:5'RFF+BT:L2", [("HQ", 10)]),
        ("QTY+145:5'QTY+145:2'INV++2'QTY+145:3'INV+1'QTY+145:4'STS+1+14", [("HQ", 5)]),
        ("QTY+17:5'QTY+157:9'QTY+153:4'QTY+61:1", [("HQ", 5)]),
        ("QTY+59:6'QTY+145:5:CT", [("HQ", 30)]),
    ],
)
def test_stock_is_counted_once_for_each_place_and_only_what_can_be_sold(body, counts):
    report = Told(stock(f"NAD+GY+HQ::9'{LINE}'{body}"))
    assert report.of("count") == counts
    assert len(report.events) == len(counts)


def test_stock_is_dated_by_its_own_date_or_else_by_the_message_with_a_warning():
    timed = Told(stock(f"{LINE}'QTY+145:5", heading="DTM+366:202603020700?+01:303"))
    assert timed.events[0].time == datetime(2026, 3, 2, 6, tzinfo=UTC)
    undated = Told(stock(f"{LINE}'QTY+145:5", heading="NAD+SU+5"))
    assert undated.events[0].time.day == 10
    assert "has no date" in undated.warnings


def test_shops_that_are_counted_at_different_hours_add_up():
    books = Books(made := chain())
    lines = (f"QTY+145:5'LOC+14+{hour}'DTM+366:20260302{hour}00:203" for hour in (18, 20))
    send(books, made, stock("'".join([LINE, *lines])))
    assert books.at(1) == {"store": 10}


def test_a_replacement_count_stands_in_any_order():
    books = Books(made := chain())
    original, replacement = (
        stock(f"{LINE}'QTY+145:{n}'LOC+14+store", code) for n, code in [(40, 9), (25, 5)]
    )
    send(books, made, original, replacement, original)
    assert books.at(1) == {"store": 25}
    assert "the larger of the two" in Told(replacement.replace("store", "shop"), chain()).warnings


def test_a_store_that_is_named_after_its_sales_is_refused():
    with pytest.raises(BadFeed, match="before its lines"):
        Told(edifact(sales(f"{LINE}'QTY+153:1'LOC+162+1'{LINE}'QTY+153:1'LOC+162+2")))
