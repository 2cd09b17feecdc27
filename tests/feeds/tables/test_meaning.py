"""What a row means: a table is read rightly, or refused with the cause and the option that settles it."""

from datetime import date, datetime

import pytest

from streams.feeds.decoded import BadFeed
from tests.support.tables import TAG, decode_all, events, held, rejects, warnings, workbook


def sold(table, **options):
    return [each.quantity for each in events(table, **options) if each.type == "sale"]


@pytest.mark.parametrize(
    ("heading", "kept", "dropped"),
    [
        ("Order Status", "Completed", "Cancelled"),
        ("fulfilment_status", "shipped", "CANCELED_BY_BUYER"),
        ("State", "done", "Failed"),
        ("Estado", "Entregada", "Cancelada"),
        ("Voided", "No", "Yes"),
        ("Cancelled At", "", "2026-03-02 11:00"),
        ("Type", "Invoice", "Estimate"),
    ],
)
def test_lines_that_did_not_happen_are_left_out_and_counted(heading, kept, dropped):
    table = f"Date,SKU,Qty,{heading}\n2026-03-02,A,2,{kept}\n2026-03-02,A,40,{dropped}\n"
    assert sold(table) == [2]
    assert warnings(table).startswith("feed: left out 1 ")


def test_a_status_that_is_not_known_counts_with_a_warning_until_a_filter_settles_it():
    table = "Date,SKU,Qty,Status\n2026-03-02,A,2,Paid\n2026-03-02,A,40,On hold\n"
    assert (sold(table), "'On hold' were counted" in warnings(table)) == ([2, 40], True)
    assert sold(table, skip={"status": "on hold"}) == sold(table, only={"Status": ["PAID"]}) == [2]
    assert warnings(table, skip={"status": []}) == ""


def test_a_column_that_may_change_the_meaning_is_not_ignored_in_silence():
    table = "Date,SKU,Qty,Line Type,Payment Type\n2026-03-02,A,2,X,card\n"
    assert ("'Line Type' may change" in warnings(table), "Payment" in warnings(table)) == (True, False)
    assert warnings(table, columns={"ignore": "Line Type"}) == ""


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Return Flag", "NY"),
        ("Pack", ("Each", "Case")),
        ("Why", ("Sale", "Purchase")),
        ("Dr/Cr", ("Cr", "Dr")),
    ],
)
def test_a_column_may_tell_by_its_heading_or_by_its_values(heading, cells):
    table = f"Date,SKU,Qty,{heading}\n" + "".join(f"2026-03-02,A,2,{cell}\n" for cell in cells)
    assert f"{heading!r} may change" in warnings(table)


def test_a_total_under_an_unknown_heading_is_left_out_if_it_sums_the_rows_above():
    table = "Date,Area,SKU,Qty\n2026-03-02,N,A,8\n2026-03-02,S,A,3\n2026-03-02,Total,A,{}\n".format
    assert (sold(table(11)), sold(table(5))) == ([8, 3], [8, 3, 5])
    assert "'Area' may change" in warnings(table(5))


def test_sales_with_two_decimals_may_be_money():
    table = "Date,SKU,Sales\n2026-03-02,A,40.00\n"
    assert ("as money does" in warnings(table), warnings(table, columns={"quantity": "Sales"})) == (True, "")


def test_dates_a_month_apart_are_told():
    table = "Date,SKU,Qty\n2026-01-31,A,9\n2026-02-28,A,9\n2026-03-31,A,9\n"
    assert ("a month apart" in warnings(table), warnings(table, days=1)) == (True, "")


@pytest.mark.parametrize("header", ["Year,Week", "Fiscal Year,Fiscal Week"])
def test_a_weeks_year_may_have_a_column_of_its_own(header):
    table = f"{header},SKU,Qty\n2025,5,A,7\n2026,5,A,7\n2026,W06,A,7\n"
    firsts = [each.time.date() for each in events(table, weeks="iso")]
    assert firsts == [date(2025, 1, 27), date(2026, 1, 26), date(2026, 2, 2)]
    with pytest.raises(BadFeed, match="set weeks"):
        events(table)


def test_units_of_measure():
    table = "Date,SKU,Qty,UOM,Case Pack\n" + "".join(
        f"2026-03-02,A,2,{unit}\n" for unit in ("EA,6", ",6", "Case,6", "CS24,", "doz,", "CS,")
    )
    assert [(each.quantity, each.in_cases) for each in events(table)] == [
        *((quantity, False) for quantity in (2, 2, 12, 48, 24)),
        (2, True),
    ]
    assert events("Date,SKU,Cases Sold\n2026-03-02,A,2\n")[0].in_cases
    odd = "Date,SKU,Qty,Unit\n2026-03-02,A,2,Tray\n"
    assert ("[tables.units]" in rejects(odd)[0].message, sold(odd, units={"tray": 30})) == (True, [60])


@pytest.mark.parametrize(
    "headings", ["Sales $,Sales U", "Sales,Sales Units", "POS Sales,POS Qty", "Sales (€),Net Units"]
)
def test_money_is_never_the_quantity(headings):
    assert sold(f"Date,SKU,{headings}\n2026-03-02,A,40,8\n") == [8]


@pytest.mark.parametrize(("heading", "cell"), [("Sales $", "40"), ("Sales", "$40.00"), ("Sales", "39.95")])
def test_a_table_with_only_money_is_refused(heading, cell):
    with pytest.raises(BadFeed, match="quantity = "):
        decode_all(f"Date,SKU,{heading}\n2026-03-02,A,{cell}\n")


def test_a_cell_with_a_currency_sign_is_set_aside():
    assert "is money" in rejects("Date,SKU,Qty\n2026-03-02,A,$4\n2026-03-02,A,1\n")[0].message


def test_a_row_may_give_a_sale_a_count_and_a_return():
    table = (
        "Date,Store,SKU,Units Sold,Units Returned,On Hand Qty\n2026-03-02,7,A,8,1,40\n2026-03-03,7,A,,0,-3\n"
    )
    assert held(table) == [
        ("sale", 2, "A", "7", 8),
        ("count", 2, "A", "7", 40),
        ("sale", 2, "A", "7", -1),
        ("count", 3, "A", "7", 0),
    ]
    assert "a negative on-hand counts as 0, first on line 3" in warnings(table)
    assert sold("Date,SKU,Net Units,Returns\n2026-03-02,A,7,1\n") == [7]


@pytest.mark.parametrize(
    "table",
    [
        "Item,Measure,2026-03-02\nA,Sales $,28\nA,Sales Units,7\nA,On Hand Units,40\n",
        "Item,Fact,2026-03-02\nA,Sales,28\n,Units Sold,7\n,EOH U,40\n,Units Sold LY,3\n",
        "Date,Item,Metric,Value\n2026-03-02,A,Revenue,28\n2026-03-02,A,Qty Sold,7\n2026-03-02,A,Stock,40\n",
        "Date,Measure,A\n2026-03-02,Sales Units,7\n2026-03-02,Inventory,40\n2026-03-02,Sales $,28\n",
    ],
)
def test_a_row_for_each_measure(table):
    assert held(table) == [("sale", 2, "A", None, 7), ("count", 2, "A", "store", 40)]


def test_measures_that_are_not_known_are_refused_until_they_are_named():
    table = "Item,Line,2026-03-02\nA,Stk,7\nA,Kr,28\n"
    with pytest.raises(BadFeed, match='measure = "Line"'):
        decode_all(table)
    with pytest.raises(BadFeed, match=r"\[tables.types\]"):
        decode_all(table, columns={"measure": "Line"})
    assert sold(table, columns={"measure": "Line"}, types={"Stk": "sale"}) == [7]
    assert sold(table, columns={"ignore": "Line"}) == sold(table.replace("Line", "Region")) == [7, 28]


def test_a_long_table_with_unknown_headings_has_no_products_for_headings():
    with pytest.raises(BadFeed, match="found no product column"):
        decode_all("Date,Loc Nbr,Art Num,Mvmt\n2026-03-02,100,5512,7\n")


def test_a_stock_ledgers_sales_are_negative():
    ledger = "Date,Type,SKU,Location,Quantity\n" + "".join(
        f"2026-03-02,{kind},A,store,{quantity}\n"
        for kind, quantity in [("Purchase", 48), ("Sale", 1), ("Sale", -8), ("Sale", -6), ("RTV", 2)]
    )
    assert [each.quantity for each in events(ledger)] == [48, -1, 8, 6, -2]
    assert "signs = " in warnings(ledger)
    assert sold(ledger, signs="sales") == [1, -8, -6]
    assert sold("Date,Type,SKU,Qty\n2026-03-02,Sale,A,-2\n") == [-2]
    assert 'signs = "stock"' in warnings("Date,SKU,Qty\n2026-03-02,A,-8\n2026-03-03,A,-6\n")


def test_an_unknown_type_is_no_sale_until_it_is_named():
    table = "Date,Entry Type,SKU,Qty\n2026-03-02,Purchase,A,48\n2026-03-02,Out,A,8\n"
    with pytest.raises(BadFeed, match=r"\[tables.types\]"):
        decode_all(table)
    assert sold(table, types={"purchase": "skip", "OUT": "sale"}) == [8]


def test_a_move_is_known_by_whence_and_whither():
    moves = ["Vendors,plant", "store,Partners/Customers", "Customers,store", "plant,Vendors", "plant,Scrap"]
    *read, scrap = decode_all(
        "Date,Product,From,To,Quantity\n" + "".join(f"2026-03-02,A,{m},2\n" for m in moves)
    )
    assert [(each.event.type, each.event.quantity, each.event.installation) for each in read] == [
        ("receipt", 2, "plant"),
        ("sale", 2, None),
        ("sale", -2, None),
        ("receipt", -2, "plant"),
    ]
    assert "no customer or vendor" in scrap.message


@pytest.mark.parametrize(
    "rows",
    [
        "7,,,\n,A,,\n,,2026-03-02,4\n,,2026-03-03,3\n,Total - A,,7\n,B,,\n,,2026-03-03,1\n7 Total,,,8",
        "7,A,2026-03-02,4\n,,2026-03-03,3\n,A Total,,7\n,B,2026-03-03,1\nGrand Total,,,8",
        "7,A,2026-03-02,4\n7,,2026-03-03,3\n7,B,,1",
        "7,A,2026-03-02,4\n7,A,2026-03-03,3\n7,A,Subtotal,7\n7,B,2026-03-03,1\nAll Stores,B,2026-03-03,1",
    ],
    ids=["headings", "pivot", "gaps", "labels"],
)
def test_a_grouped_report_with_subtotals(rows):
    table = f"Store,Item,Date,Units Sold\n{rows}\n"
    options = {"fill": ["product", "Date"]} if rows.endswith("B,,1") else {}
    assert held(table, **options) == [
        ("sale", 2, "A", "7", 4),
        ("sale", 3, "A", "7", 3),
        ("sale", 3, "B", "7", 1),
    ]


def test_a_stray_gap_is_not_filled_and_a_cut_off_row_is_no_heading():
    table = "Date,SKU,Qty\n2026-03-02,A,1\n2026-03-03,A,1\n2026-03-04,,1\n2026-03-0"
    assert [each.origin for each in rejects(table)] == ["feed, line 4", "feed, line 5"]
    assert "fill = " in rejects(table)[0].message
    assert len(rejects("SKU,Description,Date,Qty\nA,Apple,2026-03-02,1\n,Freight,2026-03-02,1\n")) == 1


@pytest.mark.parametrize("label", ["Total", "TOTAL STORES", "Total for A", ""])
def test_several_stores_are_told_and_can_be_filtered_and_their_total_is_left_out(label):
    table = f"Date,Store,SKU,Sold\n2026-03-02,0100,A,8\n2026-03-02,Total Wine,A,30\n2026-03-02,{label},A,38\n"
    assert sold(table) == [8, 30]
    assert "several stores" in warnings(table)
    assert (sold(table, only={"store": 100}), "several" in warnings(table, only={"store": 100})) == (
        [8],
        False,
    )


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Week", "2026-03-01"),
        ("Week Ending", "2026-03-07"),
        ("W/E", "7 Mar 2026"),
        ("Date", "Week ending 2026-03-07"),
        ("Week", "2026-03-01 - 2026-03-07"),
        ("Date", "Mar 1 - Mar 7 2026"),
        ("Reporting Period", "01.03.2026-07.03.2026"),
        ("Start Date,End Date", "2026-03-01,2026-03-07"),
        ("From,To", "2026-03-01,2026-03-07"),
        ("Fiscal Week", "202605"),
        ("Week", "2026 Wk 5"),
        ("Week", "2026-05"),
        ("KW", "05/2026"),
        ("Fiscal Week", "FY26 W05"),
        ("WeekEndingDate", "2026-03-07"),
        ("WEEK_END_DT", "2026-03-07"),
        ("Week,Week Ending", "5,2026-03-07"),
        ("Report Date,Week Ending", "2026-03-09,2026-03-07"),
        ("Report Date,Start Date,End Date", "2026-03-09,2026-03-01,2026-03-07"),
    ],
)
def test_a_week_in_any_spelling(headings, cells):
    (sale,) = events(f"{headings},SKU,Sold\n{cells},A,70\n", weeks="nrf")
    assert (sale.time, sale.covers.days) == (datetime(2026, 3, 1, 12), 7)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Week,A\n2026-03-01,70\n", {}),
        ("SKU,W/E 2026-03-07\nA,70\n", {}),
        ("SKU,3/1/2026 - 3/7/2026\nA,70\n", {"dates": "month-first"}),
        ("SKU,2026-03-01,2026-03-08,2026-03-15\nA,70,1,1\n", {}),
        ("Sales by week ending\nSKU,2026-03-07,2026-03-14,2026-03-21\nA,70,1,1\n", {}),
        ("Date,SKU,Sold\n2026-03-01,A,70\n", {"days": 7}),
        ("SKU,Sold\nA,70\n", {"time": "2026-03-01..2026-03-07"}),
    ],
)
def test_a_week_in_any_layout(table, options):
    sale = events(table, **options)[0]
    assert (sale.time, sale.covers.days) == (datetime(2026, 3, 1, 12), 7)


def test_dates_a_week_apart_are_told_unless_the_option_settles_them():
    table = "Date,SKU,Sold\n2026-03-01,A,70\n2026-03-08,A,63\n"
    assert ("days = 7" in warnings(table), warnings(table, days=1)) == (True, "")


@pytest.mark.parametrize(
    ("weeks", "week", "first"),
    [
        ("walmart", "202601", date(2026, 1, 31)),
        ("walmart", "202501", date(2025, 2, 1)),
        ("nrf", "202353", date(2024, 1, 28)),
        ("iso", "202601", date(2025, 12, 29)),
        (None, "2026-W10", date(2026, 3, 2)),
        ({"starts": "sun", "holds": "07-01"}, "202602", date(2026, 7, 5)),
    ],
)
def test_a_weeks_number_is_by_the_retailers_calendar(weeks, week, first):
    assert events(f"Week,SKU,Sold\n{week},A,70\n", weeks=weeks)[0].time.date() == first


def test_a_weeks_number_needs_a_calendar_that_has_it():
    for table in ("Week,SKU,Sold\n202605,A,70\n", "SKU,202605\nA,70\n"):
        with pytest.raises(BadFeed, match="weeks = "):
            decode_all(table)
    assert "only 52 weeks" in rejects("Week,SKU,Sold\n202553,A,70\n", weeks="iso")[0].message


def test_a_last_day_without_sales_is_reported_as_such():
    assert held("date,A,B\n2026-03-02,1,0\n2026-03-03,0,0\n") == [
        ("sale", 2, "A", None, 1),
        ("sale", 3, "A", None, 0),
    ]


def test_a_spreadsheets_serial_is_a_time_in_a_table_of_reads_too():
    assert events(f"timestamp,epc\n46083.75,{TAG}\n")[0].time == datetime(2026, 3, 2, 18)


@pytest.mark.parametrize(
    "export", [f"SUMMARY\nREAD TIME:,00:00:04\n\nTAG,COUNT,RSSI\n{TAG},4,-41\n", f"{TAG},4,-41\n", f"{TAG}\n"]
)
def test_a_handhelds_export_is_of_the_time_that_is_given(export):
    (read,) = events(export, time="2026-03-02T09:15:00")
    assert (read.epc, read.time) == (TAG, datetime(2026, 3, 2, 9, 15))
    with pytest.raises(BadFeed, match="--time"):
        decode_all(export)


def test_a_given_time_is_only_for_rows_that_have_none():
    assert [each[1] for each in held("Date,SKU,Qty\n2026-03-02,A,1\n", time="2026-03-09")] == [2]


@pytest.mark.parametrize("cell", ["NaT", "0000-00-00 00:00:00", "0001-01-01T00:00:00", "\\N", "FALSCH"])
def test_a_programs_word_for_no_date_cancels_nothing(cell):
    assert sold(f"Date,SKU,Qty,Cancelled at\n2026-03-02,A,2,{cell}\n2026-03-02,A,40,T\n") == [2]


def test_a_reason_does_not_undo_a_cancellation():
    statuses = "Cancelled - no stock", "Failed: not paid", "Not cancelled", "Cancellation requested"
    assert sold(
        "Date,SKU,Qty,Status\n" + "".join(f"2026-03-02,A,{n},{each}\n" for n, each in enumerate(statuses))
    ) == [2, 3]


@pytest.mark.parametrize("heading", ["Status", "Outcome"])
def test_one_returned_order_does_not_make_the_others_unknown_measures(heading):
    table = f"Date,SKU,Qty,{heading}\n2026-03-02,A,9,Delivered\n2026-03-03,A,1,Returned\n"
    assert sold(table) == [9, 1] and repr(heading) in warnings(table)


def test_a_percentage_is_no_quantity():
    assert held("Date,SKU,Units sold,In stock %\n2026-03-02,A,2,100\n") == [("sale", 2, "A", None, 2)]


def test_units_on_hand_beside_cases_sold_are_units():
    table = "Date,SKU,Cases sold,On hand units\n2026-03-02,A,2,50\n"
    assert [each.in_cases for each in events(table, columns={"quantity": "Cases sold"})] == [True, False]


def test_a_negative_case_size_turns_no_sale_into_a_return():
    assert "case_size" in rejects("Date,SKU,Qty,UOM,Case size\n2026-03-02,A,2,CS,-6\n")[0].message


@pytest.mark.parametrize("week", ['"Mar 8-14, 2026"', "8 - 14 March 2026", "20260308-20260314"])
def test_a_range_may_be_written_short(week):
    for table in (f"Date,SKU,Qty\n{week},A,7\n", f"SKU,{week}\nA,7\n"):
        (sale,) = events(table)
        assert (sale.time.date(), sale.covers.days) == (date(2026, 3, 8), 7)


@pytest.mark.parametrize("cell", ["Mar 8-14", "2026-03-02 - 03-08"])
def test_the_end_of_a_range_is_no_year_or_hour(cell):
    assert "is not a date" in rejects(f"Date,SKU,Qty\n{cell},A,7\n")[0].message


@pytest.mark.parametrize("cells", ["2026-03-02,73000", "20260302,073000", "2 Mar 2026,730", "202603020730,"])
def test_a_time_of_day_may_have_no_colons(cells):
    assert events(f"Date,Time,SKU,Qty\n{cells},A,7\n")[0].time == datetime(2026, 3, 2, 7, 30)


def test_a_read_is_in_the_time_zone_of_its_row():
    (read,) = events(f"Time,Time zone,EPC\n2026-03-02 09:00,Europe/Paris,{TAG}\n")
    assert read.time.isoformat() == "2026-03-02T09:00:00+01:00"


@pytest.mark.parametrize(
    "table",
    [
        "Date,SKU,Qty\n2026-03-02,A,1\nDate,SKU,On hand\n2026-03-02,A,50\n",
        "Date,A,B\n2026-03-02,1,2\nDate,B,A\n2026-03-03,2,1\n",
        "SKU,2026-03-02\nA,1\nSKU,2026-03-03\nA,5\n",
    ],
)
def test_a_second_table_is_not_read_by_the_header_of_the_first(table):
    with pytest.raises(BadFeed, match="line 3: a second table starts here"):
        decode_all(table)


def test_a_header_that_comes_again_in_other_words_costs_only_its_own_row():
    table = "Date,SKU,Qty\n2026-03-02,A,1\nDate,Item,Quantity,\n2026-03-03,A,5\n"
    assert (len(decode_all(table)), len(rejects(table))) == (3, 1)


def test_a_sheet_of_dated_rows_is_not_left_out_in_silence():
    rows = [[date(2026, 3, day), "A", 1] for day in (2, 3, 4)]
    book = workbook(First=[["Date", "SKU", "Qty"], *rows], Rest=rows, Notes=[["Run on", date(2026, 3, 5)]])
    (warning,) = warnings(book).splitlines()
    assert warning.startswith("a sheet was left out: feed, sheet 'Rest'")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (
            "date,A,,B\n2026-03-02,3,,5\n2026-03-03,,4,\n",
            "first on line 3, and was left out, as it has no heading",
        ),
        ("SKU,2026-03-02,Mar 3,2026-03-04\nA,3,4,5\n", "'Mar 3' is no date"),
    ],
)
def test_figures_under_no_product_or_date_are_not_left_out_in_silence(table, cause):
    assert sold(table) == [3, 5] and cause in warnings(table)


def test_an_index_a_total_and_an_ignored_column_are_no_stray_figures():
    table = ",SKU,2026-03-02,Week total,Avg,\n0,A,3,3,3,\n"
    assert warnings(table, columns={"ignore": "Avg"}) == ""


@pytest.mark.parametrize("days", ["2026-03-02,", "2026-03-02,2026-03-02"])
def test_a_second_row_of_headings_does_not_make_units_of_money(days):
    with pytest.raises(BadFeed, match="line 2: a second row of headings"):
        decode_all(f"SKU,{days}\n,Sales $,Units\nA,12,3\n")


def test_a_date_may_be_followed_by_a_measure():
    assert sold("SKU,2026-03-02 Sales $,2026-03-02 Units\nA,12,3\n") == [3]


def test_a_title_that_names_another_measure_is_told():
    table = "On hand by day\nSKU,2026-03-02\nA,280\n"
    assert ("its title says 'On hand'" in warnings(table), warnings(table, kind="sale")) == (True, "")


@pytest.mark.parametrize(
    ("headings", "first", "second"),
    [
        ("Qty,Qualifier", "02,A,7,QS", "02,A,40,QA"),
        ("Qty,Stage", "02,A,7,Shipped", "03,A,4,Backordered"),
        ("Qty,Sold as", "02,A,7,CS", "03,A,4,CS"),
        ("Qty,Units", "02,A,7,EA", "03,A,4,CA"),
        ("Sales,Qty Shipped", "02,A,28,7", "03,A,16,4"),
        ("Sales,Currency", "02,A,28,USD", "03,A,16,USD"),
        ("Cases,Eaches", "02,A,2,7", "03,A,1,4"),
        ("Qty,Week Ending", "16,A,70,2026-03-07", "16,A,63,2026-03-14"),
    ],
)
def test_an_unused_column_that_tells_rows_apart_or_rivals_a_used_one_is_told(headings, first, second):
    table, heading = f"Date,SKU,{headings}\n2026-03-{first}\n2026-03-{second}\n", headings.split(",")[1]
    assert f"{heading!r} may change" in warnings(table)
    assert warnings(table, columns={"ignore": heading}) == ""


def test_the_usual_columns_beside_sales_raise_no_warning():
    table = (
        "Date,Week,SKU,Qty,LY Qty,Unit Price,Currency,Customer,State\n"
        "2026-03-02,10,A,7,9,4,USD,Ann,CA\n2026-03-02,10,A,2,9,4,USD,Bo,CA\n2026-03-03,10,A,1,9,4,USD,Bo,CA\n"
    )
    assert warnings(table) == ""


@pytest.mark.parametrize(
    ("headings", "cells"), [("Returns", "-5.00"), ("Discounts,Returns", "0,-5"), ("In stock", "1")]
)
def test_money_and_flags_beside_sales_are_no_units_until_they_are_mapped(headings, cells):
    table, heading = f"Date,SKU,Units sold,{headings}\n2026-03-02,A,8,{cells}\n", headings.split(",")[-1]
    assert held(table) == [("sale", 2, "A", None, 8)] and f"{heading!r} was left out" in warnings(table)
    assert len(events(table, columns={"on_hand" if cells == "1" else "returned": heading})) == 2


def test_a_ledger_with_no_types_is_told_by_its_signs():
    assert 'signs = "stock"' in warnings("Date,SKU,Qty\n2026-03-02,A,48\n2026-03-03,A,-8\n2026-03-04,A,-6\n")


def test_a_cancel_date_that_every_order_has_cancels_none():
    table = "Date,SKU,Qty,Cancel Date\n2026-03-02,A,2,2026-03-20\n2026-03-03,A,3,{}\n".format
    assert (sold(table("2026-03-21")), sold(table(""))) == ([2, 3], [3])


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("Store", "** TOTAL **"),
        ("Store", "Zwischensumme"),
        ("Store", "Sous-total"),
        ("Store", "Total Company"),
        ("Store", "North Region Total"),
        ("Channel", "Total"),
        ("Banner", "All"),
    ],
)
def test_a_subtotal_by_other_names(heading, label):
    rows = "".join(f"2026-03-02,{name},A,{units}\n" for name, units in [("N", 8), ("S", 30), (label, 38)])
    assert sold(f"Date,{heading},SKU,Sold\n{rows}") == [8, 30]


def test_a_report_of_all_stores_together_has_no_subtotals():
    assert sold("Date,Store,SKU,Sold\n2026-03-02,All stores,A,8\n2026-03-03,All stores,A,3\n") == [8, 3]


def test_a_range_may_cross_the_new_year():
    (sale,) = events('Week,SKU,Sold\n"Dec 28 - Jan 3, 2026",A,7\n')
    assert (sale.time.date(), sale.covers.days) == (date(2025, 12, 28), 7)


def test_a_mapped_range_comes_before_a_date():
    table = "Date,Von,Bis,SKU,Sold\n2026-03-09,2026-03-01,2026-03-07,A,7\n"
    assert events(table, columns={"start": "Von", "end": "Bis"})[0].covers.days == 7


def test_a_category_is_no_status():
    assert sold("Date,SKU,Qty,Category\n2026-03-02,A,2,Draft\n2026-03-02,B,3,Bottled\n") == [2, 3]


def test_a_narrower_summary_below_a_table_costs_only_its_own_rows():
    table = "Date,SKU,Qty\n2026-03-02,A,1\nDate,Total\n2026-03-02,1\n"
    assert (len(decode_all(table)), len(rejects(table))) == (3, 2)


def test_a_measure_may_count_cases():
    assert events("SKU,Measure,2026-03-02\nA,Cases sold,2\n")[0].in_cases


def test_a_measure_is_known_under_any_heading_though_it_is_the_only_one():
    table = "SKU,Values,2026-03-02\nA,{},280\n".format
    assert [held(table(name))[0][0] for name in ("Sum of On Hand Units", "Stock")] == ["count", "sale"]
    with pytest.raises(BadFeed, match="no measure is known"):
        decode_all(table("Sum of Sales $"))


def test_cents_under_dates_are_money():
    with pytest.raises(BadFeed, match="they are money"):
        decode_all("SKU,2026-03-02,2026-03-03\nA,28.00,24.50\nB,12.00,9.99\n")


@pytest.mark.parametrize(
    ("title", "days"),
    [("", ["01", "08", "22"]), ("", ["01 00:00:00", "08 00:00:00"]), ("Weekly sales\n", ["01"])],
)
def test_what_may_be_weekly_totals_is_told(title, days):
    table = f"{title}Date,SKU,Sold\n" + "".join(f"2026-03-{day},A,70\n" for day in days)
    assert ("days = 7" in warnings(table), warnings(table, days=1)) == (True, "")


def test_a_section_of_returns_is_not_read_as_more_sales():
    with pytest.raises(BadFeed, match="line 3: a section of returns"):
        decode_all("Date,SKU,Qty\n2026-03-02,A,8\nReturns,,\n2026-03-02,A,1\n")


def test_a_tag_that_a_handheld_sought_and_did_not_find_is_no_read():
    assert len(events(f"TAG,COUNT\n{TAG},4\n{TAG[:-1]}6,0\n", time="2026-03-02")) == 1


def test_a_scanners_list_needs_no_header():
    assert len(events("]d20100614141123452211234\n(01)00614141123452(21)5\n", time="2026-03-02")) == 2
