"""Dates, numbers and names as people write them."""

import random
from datetime import UTC, date, datetime, timedelta

import pytest

from streams.feeds.decoded import BadFeed
from tests.support.tables import APPLE, TAG, decode_all, events, rejects


def dated(*cells):
    return "date;product;quantity\n" + "".join(f"{cell};A;1\n" for cell in cells)


def sold(*cells, separator=";"):
    rows = [("date", "product", "quantity"), *(("2026-03-02", "A", f'"{cell}"') for cell in cells)]
    return "".join(separator.join(row) + "\n" for row in rows)


def days(table, **options):
    return [sale.time.date() for sale in events(table, **options)]


def quantities(table, **options):
    return [sale.quantity for sale in events(table, **options)]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14", "2026/3/14", "2026.03.14", "20260314", "14/03/2026", "3/14/2026", "3/14/26",
        "14.03.2026", "14. 3. 2026", "14-Mar-26", "14 March 2026", "Mar 14, 2026", "Sat, March 14th 2026",
        "14. März 2026", "14 mars 2026", "2026-Mar-14", "2026年3月14日", "46095",
    ],
)  # fmt: skip
def test_spellings_of_a_date(cell):
    assert [sale.time for sale in events(dated(cell))] == [datetime(2026, 3, 14, 12)]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14T21:30:00", "2026-03-14 21:30", "2026-03-14-21:30:00", "14/03/2026 21:30:00,000",
        "3/14/2026 9:30 PM", "14.03.2026 21.30", "14 Mar 2026, 21:30", "46095.8958333333", "20260314213000",
    ],
)  # fmt: skip
def test_spellings_of_a_time(cell):
    assert [sale.time for sale in events(dated(cell))] == [datetime(2026, 3, 14, 21, 30)]


@pytest.mark.parametrize(
    "cell", ["1773523800", "1773523800000", "1.773.523.800,0", "14/03/2026 22:30 +01:00"]
)
def test_spellings_of_an_instant(cell):
    assert [sale.time for sale in events(dated(cell))] == [datetime(2026, 3, 14, 21, 30, tzinfo=UTC)]


def test_date_and_time_may_have_a_column_each():
    table = "Date,Time,Product,Qty\n14/03/2026,9:30 PM,A,1\n2026-03-14 00:00:00,21:30:00,A,1\n"
    assert [sale.time for sale in events(table)] == [datetime(2026, 3, 14, 21, 30)] * 2


def test_a_heading_can_say_that_times_are_utc():
    (sale,) = events("Time (UTC),product,quantity\n2026-03-14 21:30,A,1\n")
    assert sale.time == datetime(2026, 3, 14, 21, 30, tzinfo=UTC)


@pytest.mark.parametrize("cell", ["31/02/2026", "2026-13-01", "7", "soon", "1.77352E+12", "14 Foo 2026"])
def test_what_is_no_date_is_set_aside(cell):
    (reject,) = rejects(dated("2026-03-14", cell))
    assert reject.origin == "feed, line 3"
    assert cell in reject.message


def test_an_ambiguous_date_names_its_line_both_readings_and_the_option():
    with pytest.raises(
        BadFeed, match=r'line 3: .*03/04/2026.*3 April 2026 or 4 March 2026.*dates = "day-first"'
    ):
        decode_all(dated("03/03/2026", "03/04/2026"))
    assert days(dated("03/04/2026"), dates="day-first") == [date(2026, 4, 3)]
    assert days(dated("03/04/2026"), dates="month-first") == [date(2026, 3, 4)]


def test_a_date_far_down_the_file_settles_those_before_it():
    assert days(dated(*["03/04/2026"] * 500, "03/14/2026")) == [date(2026, 3, 4)] * 500 + [date(2026, 3, 14)]


def test_dotted_dates_have_the_day_first_unless_the_file_shows_otherwise():
    assert days(dated("03.04.2026")) == [date(2026, 4, 3)]
    assert days(dated("03.04.2026", "03.14.2026"))[0] == date(2026, 3, 4)


def test_two_orders_in_one_file_need_the_option():
    table = dated("14/03/2026", "03/15/2026")
    with pytest.raises(BadFeed, match="different orders"):
        decode_all(table)
    assert [reject.origin for reject in rejects(table, dates="day-first")] == ["feed, line 3"]


def test_an_option_that_the_file_contradicts_is_not_followed():
    with pytest.raises(BadFeed, match="line 3: '03/14/2026' is no day-first date"):
        decode_all(dated("03/12/2026", "03/14/2026"), dates="day-first")


def test_a_two_digit_year_may_come_first():
    with pytest.raises(BadFeed, match="year-first"):
        decode_all(dated("26/03/14", "26/03/15"))
    assert days(dated("26/03/14"), dates="year-first") == [date(2026, 3, 14)]
    assert days(dated("14/03/26", "15/03/26")) == [date(2026, 3, 14), date(2026, 3, 15)]


def test_one_impossible_date_does_not_turn_the_others_round():
    good, _, bad = decode_all(dated("14/02/26", "15/02/26", "31/02/26"))
    assert (good.event.time.date(), bad.origin) == (date(2026, 2, 14), "feed, line 4")


def test_no_run_of_dates_is_ever_misread():
    rng, read = random.Random(1), 0
    for _ in range(400):
        first = date(2024, 1, 1) + timedelta(rng.randrange(1500))
        true = [first + timedelta(day) for day in range(rng.choice([1, 2, 5, 40]))]
        shape = rng.choice(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%m/%d/%y", "%d.%m.%y", "%y/%m/%d"])
        try:
            assert days(dated(*(day.strftime(shape) for day in true))) == true
            read += 1
        except BadFeed as error:
            assert "dates = " in str(error)
    assert read > 200


@pytest.mark.parametrize(
    ("cell", "quantity"),
    [
        ("12.0", 12), ("12,00", 12), ("1.2E+1", 12), ("+12", 12), ("１２", 12), ("12 pcs", 12), ("−2", -2),
        ("(2)", -2), ("2-", -2), ("1 200", 1200), ("1\xa0200", 1200), ("1'200", 1200), ("1.200,00", 1200),
        ("1,200.00", 1200), ("1,200,000", 1_200_000), ("12,00,000", 1_200_000),
    ],
)  # fmt: skip
def test_spellings_of_a_quantity(cell, quantity):
    assert quantities(sold(cell)) == [quantity]


@pytest.mark.parametrize(
    "cell", ["2.5", "", "NaN", "inf", "#DIV/0!", "about 3", "3 cases", "1_000", "1 2", "--3", "9" * 25]
)
def test_what_is_no_quantity_is_set_aside(cell):
    (reject,) = rejects(sold(cell))
    assert reject.message.startswith("quantity: ")


@pytest.mark.parametrize(
    ("cell", "separator"), [("1.000", ";"), ("1,200", "\t"), ("1.000", ","), ("1,000", ",")]
)
def test_a_number_that_may_be_thousands_needs_the_option(cell, separator):
    table = sold(cell, separator=separator)
    with pytest.raises(BadFeed, match=r'line 2: .* may be 1(\.2)? or 1[02]00: set decimal = "\."'):
        decode_all(table)
    assert quantities(table, decimal="," if "." in cell else ".") in ([1000], [1200])


def test_other_numbers_in_the_file_show_its_decimal_mark():
    assert quantities(sold("1.000", *["1"] * 300, "2,0"))[0] == 1000
    assert quantities(sold("1.000", "2.0"), decimal=",")[0] == 1
    assert quantities("date;product;qty;price\n2026-03-02;A;1.000;2,49\n") == [1000]
    assert quantities(sold("1,200", "1,000", "7", separator=",")) == [1200, 1000, 7]


@pytest.mark.parametrize("cell", [f'="{APPLE}"', f"'{APPLE}", "614141123452.0", "6.14141123452E+11"])
def test_a_gtin_survives_a_spreadsheet(cell):
    (sale,) = events(f"date,gtin,quantity\n2026-03-02,{cell},1\n")
    assert sale.product.zfill(14) == APPLE


def test_a_rounded_gtin_is_set_aside_unless_the_row_names_its_product_too():
    (reject,) = rejects("date,gtin,quantity\n2026-03-02,6.14141E+11,1\n")
    assert "a spreadsheet probably changed it" in reject.message
    assert events("date,gtin,sku,quantity\n2026-03-02,6.14141E+11,A,1\n")[0].product == "A"


def test_an_unknown_code_page_matters_only_in_a_cell_that_is_used():
    table = "date,product,quantity,note\n2026-03-02,A,1,Молоко\n2026-03-02,Хлеб,1,\n".encode("cp1251")
    (reject,) = rejects(table)
    assert (reject.origin, "encoding = " in reject.message) == ("feed, line 3", True)
    assert [sale.product for sale in events(table, encoding="cp1251")] == ["A", "Хлеб"]


def test_a_read_needs_no_antenna_and_no_signal():
    (read,) = events(f"time,epc,antenna,rssi\n2026-03-02T09:00:00Z,{TAG},None,NaN\n")
    assert (read.antenna, read.rssi) == (None, None)
