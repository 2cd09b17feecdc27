"""Retailers' reports, as they are exported and as people save them again."""

import csv
import io
import re
from datetime import UTC, date, datetime

import pytest

from streams.feeds.decoded import BadFeed
from streams.feeds.tables.layouts import known_layouts
from tests.support.reports import REPORTS
from tests.support.tables import decode_all, events, everything, held, mutations, warnings, workbook


def rows_of(text):
    return list(csv.reader(io.StringIO(text), delimiter=max(",;\t", key=text.count)))


def saved(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue()


def with_headings(text, change):
    rows = rows_of(text)
    header = next(row for row in rows if len(row) == len(rows[-1]))
    return saved([[*map(change, row)] if row is header else row for row in rows])


SAVED = {
    "semicolons in UTF-16": lambda text: saved(rows_of(text), delimiter=";").encode("utf-16"),
    "tabs, all quoted": lambda text: saved(rows_of(text), delimiter="\t", quoting=csv.QUOTE_ALL),
    "capitals": lambda text: with_headings(text, str.upper),
    "snake case": lambda text: with_headings(text, lambda cell: cell.lower().replace(" ", "_")),
    "other dates": lambda text: re.sub(r"2026[-/]03[-/](\d\d)(?!T)", r"\1/03/2026", text),
    "xlsx": lambda text: workbook(Notes=[["Read me"]], Report=rows_of(text)),
}


def test_every_known_layout_has_a_sample():
    assert REPORTS.keys() == known_layouts().keys()


@pytest.mark.parametrize("layout", REPORTS)
def test_a_report_is_read_with_no_mapping_however_it_was_saved(layout):
    text, expected = REPORTS[layout]
    assert held(text) == expected
    assert everything(text)[-1].layout == f"{layout} (long)"
    assert re.sub(".*: left out .*", "", warnings(text)) == ""
    for name, save in SAVED.items():
        assert events(save(text)) == events(text), name


@pytest.mark.parametrize("layout", REPORTS)
def test_a_damaged_report_raises_only_bad_feed(layout):
    read = 0
    for mutant in mutations(REPORTS[layout][0].encode(), 60, layout, [b"Total", b",,", b"202653", b" - "]):
        try:
            read += bool(everything(mutant, totals=len(mutant) % 2))
        except BadFeed as error:
            assert str(error).startswith("feed")
    assert read


def test_a_sheet_of_weeks_has_a_row_for_each_measure_and_zeros_for_the_weeks_to_come():
    report = (
        "Item Nbr,Data Type,202604,202605,202606,202607\n5512,POS Sales,280,0,252,0\n5512,POS Qty,70,0,63,0\n"
        "5512,Forecast,70,70,70,70\n5512,Str On Hand Qty,40,30,20,0\n"
    )
    read = events(report, totals=True)
    assert [(each.time.date(), each.quantity, each.covers.days) for each in read if each.type == "sale"] == [
        (date(2026, 2, 21), 70, 7),
        (date(2026, 2, 28), 0, 7),
        (date(2026, 3, 7), 63, 7),
    ]
    assert [(each.time.day, each.quantity) for each in read if each.type == "count"] == [
        (27, 40),
        (6, 30),
        (13, 20),
    ]
    assert held("Item Nbr,Prime Item Desc,202606 POS Qty,202606 POS Sales\n5512,APPLE,63,252\n") == [
        ("sale", 7, "5512", None, 63)
    ]


def test_current_stock_is_of_when_the_report_ran_and_not_of_its_rows_dates():
    report = (
        "Item Nbr,Store Nbr,Daily,POS Qty,Curr Str On Hand Qty\n1,7,2026/03/02,8,40\n1,7,2026/03/03,2,40\n"
    )
    assert [each.type for each in events(report)] == ["sale", "sale"]
    assert "--time" in warnings(report)
    assert [each for each in held(report, time="2026-03-05") if each[0] == "count"] == [
        ("count", 5, "1", "7", 40)
    ]
    with pytest.raises(BadFeed, match="--time"):
        decode_all("Item Nbr,Store Nbr,Curr Str On Hand Qty\n1,7,40\n")


def test_a_report_without_dates_is_of_the_range_above_its_header():
    report = "Viewing Range=[3/15/26 - 3/21/26]\nASIN,Shipped Units,Sellable On Hand Units\nB0,70,9\n"
    sale, count = events(report, time="2026-01-01")
    assert (sale.time.date(), sale.covers.days, count.time.date()) == (
        date(2026, 3, 15),
        7,
        date(2026, 3, 21),
    )


def test_a_report_that_a_spreadsheet_has_made_numbers_of():
    moved = "Material,Plant,MvT,Posting Date,Quantity\nAPPLE,store,601.0,2026-03-14,-2.0\n"
    assert held(moved) == [("sale", 14, "APPLE", "store", 2)]
    assert held("Date,Time,SKU,Qty\n46094,09:00:00,APPLE,2\n") == [("sale", 13, "APPLE", None, 2)]


def test_a_rows_own_time_zone_holds():
    assert events(REPORTS["square"][0])[0].time == datetime(2026, 3, 13, 16, tzinfo=UTC)
    assert "'Olympus' is not known" in warnings(
        REPORTS["square"][0].replace("Pacific Time (US & Canada)", "Olympus")
    )


def test_a_senders_usual_order_of_dates_is_a_guess_that_is_told():
    report = "Item Nbr,Daily,POS Qty\n1,03/04/2026,8\n"
    assert (held(report)[0][1], "read month-first" in warnings(report)) == (4, True)
    with pytest.raises(BadFeed, match=r"ambiguous.*\[tables.layouts.walmart-retail-link\]"):
        decode_all(report, dates="day-first")
    amended = {"dates": "day-first", "layouts": {"walmart-retail-link": {"dates": "month-first"}}}
    assert (held(report, **amended)[0][1], warnings(report, **amended)) == (4, "")


def test_two_retailers_own_layouts_work_side_by_side():
    layouts = {
        "north": {
            "headings": ["Varenr", "Solgt"],
            "columns": {"date": "Dato", "product": "Varenr", "quantity": "Solgt"},
            "dates": "day-first",
            "totals": True,
        },
        "south": {
            "headings": ["Ref", "Out"],
            "columns": {"date": "Posted", "product": "Ref", "quantity": "Out"},
            "dates": "month-first",
            "signs": "stock",
            "installation": "south-depot",
        },
    }
    (north,) = events("Dato;Varenr;Solgt\n04/03/2026;A;5\n", layouts=layouts)
    (south,) = events("Posted,Ref,Out\n03/04/2026,A,-5\n", layouts=layouts)
    assert (north.time, north.quantity, north.covers.total) == (south.time, south.quantity, True)
    assert (north.id != south.id, south.installation, south.covers.total) == (True, "south-depot", False)


def test_an_orders_lines_are_never_taken_for_totals():
    assert [each.covers for each in events(REPORTS["shopify"][0], totals=True)] == [None, None]
