from datetime import date
from zoneinfo import ZoneInfo

import pytest

from streams.errors import InvalidInput
from streams.feeds.tables.history import read_sales
from tests.support.machine import shared


def history(tmp_path, text, **options):
    (tmp_path / "sales.csv").write_text(text)
    return read_sales(tmp_path / "sales.csv", **options)


def test_a_wide_history_keeps_its_names_its_order_and_its_zeros(tmp_path):
    sales = history(
        tmp_path, "date,=1+1,007,never\n2026-03-03,,2,0\n2026-03-02,,1,0\n2026-03-04,4,,0\n2026-03-05,,,\n"
    )
    assert (sales.products, sales.wide) == (["=1+1", "007", "never"], True)
    assert sales.dates == [date(2026, 3, day) for day in (2, 3, 4, 5)]
    assert sales.quantities.tolist() == [[0, 1, 0], [0, 2, 0], [4, 0, 0], [0, 0, 0]]


def test_a_long_history_is_summed_by_local_day(tmp_path):
    sales = history(
        tmp_path,
        "type,time,product,quantity\nsale,2026-03-03T02:00Z,A,2\nsale,2026-03-02,A,5\nreturn,2026-03-02,A,1\n"
        "receipt,2026-03-02,A,90\nsale,2026-03-05,B,1\nsale,2026-03-05,B,some\nsael,2026-03-05,B,1\n",
        zone=ZoneInfo("America/Chicago"),
    )
    assert (sales.dates, sales.wide) == ([date(2026, 3, 2), date(2026, 3, 5)], False)
    assert sales.quantities.tolist() == [[6, 0], [0, 1]]
    assert [reject.origin[-6:] for reject in sales.rejects] == ["line 7", "line 8"]


def test_one_series_is_named_by_its_heading(tmp_path):
    assert history(tmp_path, "date,sales\n2026-03-02,4\n").products == ["sales"]


def test_a_history_without_sales_is_unusable(tmp_path):
    with pytest.raises(InvalidInput, match=r"holds no sales; .*line 2: time: 'soon'"):
        history(tmp_path, "date,product,quantity\nsoon,A,1\n")
    with pytest.raises(InvalidInput, match=r"absent\.csv: cannot be read"):
        read_sales(tmp_path / "absent.csv")


def test_a_real_history():
    path = shared("data", "planning", "online-retail", "daily_units.csv")
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    sales = read_sales(path)
    assert sales.products == header[1:]
    assert sales.quantities.tolist() == [[int(cell) for cell in row[1:]] for row in rows]


def test_a_history_has_only_the_sales_of_a_report(tmp_path):
    report = "Date,Store Nbr,SKU,POS Qty,On Hand Qty\n2026-03-02,1,A,8,250\n2026-03-02,2,A,3,9\n"
    report += "2026-03-02,Total,A,11,259\n"
    assert history(tmp_path, report).quantities.tolist() == [[11]]
    by_store = history(tmp_path, report, by_store=True)
    assert (by_store.products, by_store.stores, by_store.quantities.tolist()) == (
        ["A", "A"],
        ["1", "2"],
        [[8, 3]],
    )
    with pytest.raises(InvalidInput, match="holds no sales; its rows are counts"):
        history(tmp_path, "Date,Store,SKU,On Hand Qty\n2026-03-02,1,A,250\n")
