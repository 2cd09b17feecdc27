"""X12 852."""

from datetime import datetime, time

import pytest

from streams.feeds.decoded import BadFeed
from streams.ingest.ingestor import Ingestor
from tests.support.books import Books, chain
from tests.support.edi import CASE, OTHER, UPC, Told, send, x12
from tests.support.feeds import ingest
from tests.support.network import store, with_stores

DAY, WEEK = f"XQ*H*20260302~LIN**UP*{UPC}", f"XQ*H*20260302*20260308~LIN**UP*{UPC}"


def told(body, **options):
    return Told(x12(body), **options)


def booked(*texts, **tables):
    books = Books(made := chain(tables=tables))
    warnings = send(books, made, *texts)
    return books.at(9).get("store", 0), warnings


def test_sales_and_stock_are_read_by_store():
    report = told(f"{DAY}~ZA*QS~CTP**UCP*2.5~SDQ*EA*92*11*6*12*1~SDQ*EA*92*13*2~ZA*QA~SDQ*EA*92*11*30~CTT*1")
    assert report.of("sale") == [("11", 6), ("12", 1), ("13", 2)]
    assert report.of("count") == [("11", 30)]
    assert {each.time.time() for each in report.events} == {time(12), time.max}
    assert (report.warnings, report.rejects) == ("", [])
    assert (report.account.layout, report.account.columns[0]) == ("X12 852", ("QS (sold)", "sale"))


def test_each_store_of_a_chain_gets_its_own():
    made = with_stores(store("a", numbers=[11]), store("b", numbers=[12]))
    text = x12(f"{DAY}~ZA*QS~SDQ*EA*92*0011*6*0012*1~ZA*QA~SDQ*EA*92*11*30")
    records = ingest(text.encode(), ingestor=Ingestor(made)).records
    places = [made.topology.names[place] for place in records["place"]]
    assert sorted(zip(places, records["quantity"], strict=True)) == [("a", 6), ("a", 30), ("b", 1)]


def test_the_shops_of_a_chains_only_store_add_up():
    assert booked(x12(f"{DAY}~ZA*QA~SDQ*EA*92*11*30*12*30*13*-4"))[0] == 60
    assert booked(x12(f"{DAY}~ZA*QA*5*EA"), x12(f"{DAY}~ZA*QA*7*EA", sender="RIVAL"))[0] == 12


def test_ten_stores_may_be_followed_by_a_location():
    pairs = "*".join(f"{number}*1" for number in range(10, 20))
    assert len(told(f"{DAY}~ZA*QS~SDQ*EA*92*{pairs}*AISLE").events) == 10


@pytest.mark.parametrize(
    ("heading", "named"),
    [("N1*RL*North*92*11", "11"), ("N1*BY*Head*9*5~N1*ST*North", "North"), ("N1*FR*Head*9*5", "")],
)
def test_a_report_for_one_store_names_it_in_its_heading(heading, named):
    assert told(f"XQ*H*20260302~{heading}~LIN**UP*{UPC}~ZA*QS*4*EA").of("sale") == [(named, 4)]


def test_a_store_may_be_named_before_each_run_of_lines():
    lines = [f"N1*ST**92*{number}~LIN**UP*{UPC}~ZA*QS*{number}*EA" for number in (1, 2)]
    assert told("~".join(["XQ*H*20260302", *lines])).of("sale") == [("1", 1), ("2", 2)]


@pytest.mark.parametrize(
    ("activities", "sold", "counted"),
    [
        ("ZA*QS*9*EA~ZA*QU*2*EA", [-2, 9], []),
        ("ZA*QS*9*EA~ZA*QU*-2*EA", [-2, 9], []),
        ("ZA*QS*9*EA~ZA*QU*2*EA~ZA*Q1*7*EA", [7], []),
        ("ZA*TS*90*EA~ZA*QS*9.00*EA", [9], []),
        ("ZA*QE*12*EA~ZA*QA*10*EA~ZA*QB*99*EA", [], [10]),
        ("ZA*QE*-3*EA", [], [0]),
        ("ZA*QS*7*EA~SDQ*EA*92*1*3*2*4", [3, 4], []),
        (f"ZA*QS*2*EA~ZA*QA*8*EA~LIN**UP*{UPC}~ZA*QS*2*EA~ZA*QA*8*EA", [4], [8]),
        (f"ZA*QA*1*EA~LIN**UP*{UPC}*LT*B~ZA*QA*1*EA", [], [2]),
    ],
)
def test_a_unit_that_is_told_in_several_ways_counts_once(activities, sold, counted):
    report = told(f"{DAY}~{activities}")
    assert [[units for _, units in report.of(kind)] for kind in ("sale", "count")] == [sold, counted]


@pytest.mark.parametrize(
    ("activities", "warning"),
    [
        ("ZA*QP*5*EA*002*20260320", "left out 1 as QP (on order)"),
        ("ZA*QR*5*EA", 'codes = { "QR" = "skip" }'),
        ("ZA*ZZ*5*EA", "ZZ does not count"),
        ("ZA*QS", "QS with no quantity"),
        ("ZA*TS*5*EA", "TS is taken for a sale"),
        ("ZA*QS*9*EA~SDQ*EA*92*1*3", "do not add up"),
        ("ZA*QS*9*EA*999*20260301", "qualifier '999' was not used"),
        ("ZA*QA*-1*EA", "negative on-hand"),
    ],
)
def test_what_is_left_out_or_guessed_is_named(activities, warning):
    assert warning in told(f"{DAY}~{activities}").warnings


def test_the_chain_file_says_what_a_code_or_unit_means():
    options = {"codes": {"QR": "receipt", "qw": "sale"}, "units": {"PK": 6}}
    report = told(f"{DAY}~ZA*QR*5*PK~ZA*QW*3*EA~ZA*QS*1*EA", edi=options)
    assert (report.of("receipt"), report.of("sale"), report.warnings) == ([("SHOPS", 30)], [("", 4)], "")


@pytest.mark.parametrize(
    ("line", "units"),
    [
        (f"LIN**UP*{UPC}~ZA*QS*2*CA", 24),
        (f"LIN**UP*{UPC}~PO4*6~ZA*QS*2.5*CA", 15),
        (f"LIN**UP*{UPC}~PO4*6~ZA*QS*2*EA", 2),
        (f"LIN**UK*{CASE}~PO4*12~ZA*QS*2*CA", 24),
        (f"LIN**UK*{CASE}*UP*{UPC}~ZA*QS*2*EA", 2),
        (f"LIN**UP*{UPC}~ZA*QS*2*DZ", 24),
        ("LIN*1*IN*5512*****VN*P0~ZA*QS*2", 2),
        (f"LIN**UI*{UPC[:-1]}~ZA*QS*2*EA", 2),
    ],
)
def test_any_of_a_products_codes_names_it_and_cases_are_multiplied_out(line, units):
    assert booked(x12(f"XQ*H*20260302~{line}"))[0] == -units


@pytest.mark.parametrize(("quantity", "cause"), [("5*LB", "the unit 'LB'"), ("1.5*EA", "not a whole number")])
def test_a_quantity_that_is_no_number_of_units_is_set_aside_alone(quantity, cause):
    report = told(f"{DAY}~ZA*QS*{quantity}~LIN**UP*{OTHER}~ZA*QS*1*EA")
    assert report.of("sale") == [("", 1)]
    assert cause in report.rejects[0]


@pytest.mark.parametrize(
    ("body", "days"),
    [
        (f"{WEEK}~ZA*QS*14*EA", [(2, 7, 14)]),
        (f"{WEEK}~ZA*QS*14*EA*091*20260308", [(2, 7, 14)]),
        (f"{WEEK}~ZA*QS*1*EA*006*20260303~ZA*QS*2*EA*006*20260308", [(3, 1, 1), (8, 1, 2)]),
        (f"{WEEK}~ZA*QS~SDQ*EA*92*1*5~DTM*006*20260308", [(8, 1, 5)]),
        (f"XQ*H*260309~DTM*090*20260302~DTM*091*20260308~LIN**UP*{UPC}~ZA*QS*14*EA", [(2, 7, 14)]),
        (f"{WEEK}~ZA*QS*1*EA*006*20260303", [(3, 1, 1), (8, 1, 0)]),
    ],
)
def test_a_sale_covers_the_days_of_its_nearest_date_and_the_last_day_is_reported(body, days):
    assert told(body).days() == days


def test_a_weeks_stock_is_that_of_its_last_day():
    assert told(f"{WEEK}~ZA*QA*3*EA", count_time="06:00").events[0].time == datetime(2026, 3, 8, 6)


def test_one_date_may_be_the_end_of_a_week():
    assert told(f"XQ*H*20260308~LIN**UP*{UPC}~ZA*QS*14*EA", edi={"days": 7}).days() == [(2, 7, 14)]


def test_a_store_with_stock_and_no_sales_has_reported():
    assert told(f"{DAY}~ZA*QS~SDQ*EA*92*1*5~ZA*QA~SDQ*EA*92*2*9").of("sale") == [("1", 5), ("2", 0)]


@pytest.mark.parametrize("totals", [False, True])
def test_a_resent_report_counts_once_also_under_new_control_numbers(totals):
    body = f"{WEEK}~ZA*QS~SDQ*EA*92*1*5*2*5~ZA*QU~SDQ*EA*92*1*1"
    again = x12(body), x12(body), x12(body, body, number=8), x12(body) + x12(body, number=9)
    assert booked(*again, totals=totals)[0] == -9
    assert booked(*again, x12(body, sender="RIVAL"), totals=totals)[0] == -18


@pytest.mark.parametrize("files", [lambda a, b: [x12(a), x12(b)], lambda a, b: [x12(a, b)]])
def test_a_restated_day_replaces_with_totals_and_is_named_without(files):
    sent = files(f"{DAY}~ZA*QS*6*EA", f"{DAY}~ZA*QS*4*EA")
    assert booked(*sent, totals=True)[0] == -4
    stock, warnings = booked(*sent)
    assert stock == -10
    assert "2026-03-02" in warnings and "totals = true" in warnings


def test_an_id_never_changes():
    assert told(f"{DAY}~ZA*QS~SDQ*EA*92*11*6").events[0].id == "edi-528f4ead41a24cde68c64a3c-1"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f"{DAY}~SDQ*EA*92*1*5", "segment 6 .*no ZA"),
        (f"{DAY}~ZA*QS~SDQ*EA*92*1*5*2", "segment 7 .*quantity is missing"),
        (f"{DAY}~ZA*QS*1,000*EA", "segment 6 .*no mark for thousands"),
        (f"{DAY}~ZA*QS*1*EA~N1*ST**92*1", "segment 7 .*before its quantities"),
        ("XQ*H*20260302~ZA*QS*1*EA", "segment 5 .*LIN"),
        ("XQ*H*20260230", "segment 4 .*no date"),
        (f"XQ*H*20260308*20260302~LIN**UP*{UPC}~ZA*QS*1*EA", "backwards"),
        (f"LIN**UP*{UPC}~ZA*QS*1*EA", "--time"),
        (f"XQ*H*20260302~N1*ST**92*1~N1*ST**92*2~LIN**UP*{UPC}~ZA*QS*1*EA", "segment 6 .*second store"),
    ],
)
def test_a_report_whose_meaning_is_in_doubt_is_refused_with_its_segment(body, cause):
    with pytest.raises(BadFeed, match=cause):
        told(body)


def test_a_week_whose_sales_are_all_dated_on_its_last_day_is_told():
    last = f"{WEEK}~ZA*QS*70*EA*007*20260308"
    assert "were not spread" in told(last).warnings
    assert told(f"{last}~ZA*QS*7*EA*007*20260307").warnings == ""
