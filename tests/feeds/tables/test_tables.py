"""Whole tables: their dialects, layouts, kinds and ids."""

import csv
import gzip
import io
from datetime import UTC, date, datetime, time

import pytest

from schemas.events import Confirm, Count, Read, Receipt, Sale
from streams.feeds.decode import decode
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.epc import parse_epc
from tests.support.machine import shared
from tests.support.tables import APPLE, TAG, decode_all, events, rejects, workbook

ROWS = [
    ["date", "product", "quantity"],
    ["2026-03-02", "Crème", "3"],
    ["2026-03-02", "Crème", "3"],
    ["2026-03-14", APPLE, "-2"],
]


def written(rows=ROWS, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


CLEAN = written()
DIALECTS = {
    "semicolons": written(delimiter=";"),
    "bars": written(delimiter="|"),
    "Excel's Unicode text": written(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("è", "e\u0300"),
    "old Mac line ends": written(lineterminator="\r"),
    "all quoted": written(quoting=csv.QUOTE_ALL),
    "spaces": written(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "sep line": "sep=;\n" + written(delimiter=";"),
    "title": "Sales, all tills,,\nDate:,2026-03-15,\n\n# exported\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "total": CLEAN + "Total,,4\n",
    "other headings": CLEAN.replace("date,product,quantity", "Sale Date,SKU,QTY (pcs)"),
    "German": written(delimiter=";").replace("date;product;quantity", "Datum;Artikel;Menge"),
    "column order": written([row[::-1] for row in ROWS]),
    "index and remarks": written([[n or "", *row, "a,\nb" if n else "why"] for n, row in enumerate(ROWS)]),
    "day first": CLEAN.replace("2026-03-02", "02/03/2026").replace("2026-03-14", "14/03/2026"),
    "two files joined": written(ROWS[:2]) + "\ufeff" + written(ROWS[:1] + ROWS[2:]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(
        Notes=[["Read me"]],
        Data=[[], [None, *ROWS[0]], *([None, date.fromisoformat(d), p, int(q)] for d, p, q in ROWS[1:])],
    ),
}


def ids(*arguments, **options):
    return [each.id for each in events(*arguments, **options)]


def test_a_plain_table_is_sales_at_noon():
    assert [(type(each), each.time, each.product, each.quantity) for each in events(CLEAN)] == [
        (Sale, datetime(2026, 3, 2, 12), "Crème", 3),
        (Sale, datetime(2026, 3, 2, 12), "Crème", 3),
        (Sale, datetime(2026, 3, 14, 12), APPLE, -2),
    ]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_events_with_the_same_ids(dialect):
    assert events(DIALECTS[dialect]) == events(CLEAN)


def test_equal_rows_are_two_sales_and_a_longer_export_repeats_them():
    assert len(set(ids(CLEAN))) == 3
    longer = ids(written([ROWS[0], ["2026-03-15", "Crème", "3"], *ROWS[:0:-1], ROWS[1]]))
    assert len(set(longer)) == 5
    assert set(ids(CLEAN)) < set(longer)


def test_an_id_outlives_a_spreadsheet():
    saved = CLEAN.replace(APPLE, APPLE.lstrip("0")).replace("-02,", "-02 00:00:00,").replace(",3", ",3.0")
    assert ids(saved) == ids(CLEAN)


def test_the_recipe_for_ids_never_changes():
    assert ids(CLEAN)[:2] == [f"row-2086e345700c5606e17c20da-{rank}" for rank in (1, 2)]


def test_a_source_a_till_or_a_receipt_number_keeps_equal_rows_apart():
    table = "date,product,quantity,{}\n2026-03-02,A,1,{}\n".format
    items = [ids(table(column, value)) for column in ("till", "receipt no") for value in (1, 2)]
    items += [ids(table("note", 1), source=source) for source in ("north", "south", None)]
    assert len({each for (each,) in items}) == 7


def test_an_id_column_is_the_events_own_id_but_a_receipt_number_is_not():
    assert ids("id,date,product,quantity\nt-1,2026-03-02,A,1\nt-1,2026-03-02,A,1\n") == ["t-1", "t-1"]
    assert len(set(ids("invoice,date,product,quantity\n7,2026-03-02,A,1\n7,2026-03-02,A,1\n"))) == 2
    assert ids(f"id,time,epc\n1,2026-03-02T09:00:00Z,{TAG}\n") == [None]


@pytest.mark.parametrize(
    "table",
    [
        "date,A,B\n2026-03-02,3,0\n2026-03-14,,5\n",
        "Date:,2026-03-15\nDay,Weekday,A,B,Total,Remarks\n2/3/2026,Mon,3,0.0,3,\n14/3/2026,Sat,-,5,5,rain\nTotal,,3,5,8\n",
        ",A,B\n2026-03-02,3,0\n2026-03-14,0,5\n",
        "SKU,Description,02/03/2026,14/03/2026\nA,Apples,3,0\nB,Beans,0,5\n",
        workbook(Sheet=[["date", "A", "B"], [date(2026, 3, 2), 3, 0], [date(2026, 3, 14), None, 5]]),
    ],
    ids=["plain", "dressed", "pandas", "a column per date", "xlsx"],
)
def test_wide_sales_are_the_same_as_long_ones(table):
    assert events(table) == events("date,product,quantity\n2026-03-02,A,3\n2026-03-14,B,5\n")


def test_an_id_that_two_different_rows_share_is_reported():
    table = "id,date,product,quantity\n7,2026-03-02,A,1\n7,2026-03-02,B,1\n7,2026-03-03,A,1\n"
    (reject,) = rejects(table)
    assert (reject.origin, "an id counts once" in reject.message) == ("feed, line 4", True)
    assert len(set(ids("id,sku,2026-03-02,2026-03-03\n7,A,1,1\n"))) == 2


def test_a_product_may_have_a_name_that_means_something_else_elsewhere():
    assert [sale.product for sale in events("date,Ticket,Ship,A\n2026-03-02,1,2,3\n")] == [
        "Ticket",
        "Ship",
        "A",
    ]
    table = "product,date,quantity\n# 5 bolt,2026-03-02,1\nTotal,2026-03-02,1\n# a comment\nTotal,,2\n"
    assert [sale.product for sale in events(table)] == ["# 5 bolt", "Total"]


def test_one_bad_cell_of_a_wide_table_is_set_aside_alone():
    bad, good = decode_all("date,A,B\n2026-03-01,0,0\n2026-03-02,x,5\n")
    assert (bad.origin, bad.raw) == ("feed, line 3, column 'A'", b"date,A\n2026-03-02,x\n")
    assert good.event.quantity == 5


def test_a_long_table_with_strange_headings_is_not_taken_for_a_wide_one():
    table = "date,Art.-Nr.,Stk\n2026-03-02,A-1,3\n"
    with pytest.raises(BadFeed, match=r"line 1: found no product column .*'Art.-Nr.'.*\[tables.columns\]"):
        decode_all(table)
    (sale,) = events(table, columns={"product": "art nr", "quantity": ["Anz", "Stk"]})
    assert (sale.product, sale.quantity) == ("A-1", 3)


def test_a_gtin_comes_before_a_description_unless_the_product_is_mapped():
    table = f"date,product,ean,quantity\n2026-03-02,Apples,{APPLE},3\n2026-03-02,Loose,,3\n"
    assert [sale.product for sale in events(table)] == [APPLE, "Loose"]
    assert events(table, columns={"product": "product"})[0].product == "Apples"


def test_two_columns_that_may_be_the_quantity_need_a_mapping():
    table = "date,product,location,Quantity,Received\n2026-03-02,A,plant,10,8\n"
    with pytest.raises(BadFeed, match=r"'Quantity' or 'Received' may be the quantity.*quantity = "):
        decode_all(table)
    (receipt,) = events(table, columns={"quantity": "Received"})
    assert (receipt.type, receipt.quantity) == ("receipt", 8)


def test_a_type_column_mixes_all_kinds():
    items = events(
        "Type,Time,Product,Installation,Quantity,EPC,Reader,Period,Ship\n"
        f"read,2026-03-02 09:00,,,,{TAG},gate\n"
        f"Sale,2026-03-02 09:00,,,,{TAG}\n"
        "SALES,2026-03-02,A,,3\nreturn,2026-03-02,A,,1\n"
        "goods receipt,2026-03-02,A,plant,120\ncount,2026-03-02,A,store,0\nconfirm,2026-03-02,A,,,,,4,24\n"
    )
    assert [type(each) for each in items] == [Read, Read, Sale, Sale, Receipt, Count, Confirm]
    assert [each.sold for each in items[:2]] == [False, True]
    assert [each.quantity for each in items[2:6]] == [3, -1, 120, 0]
    assert (items[6].period, items[6].ship, items[6].order) == (4, 24, None)


def test_a_row_of_an_unknown_type_is_no_sale():
    (reject,) = rejects("type,date,product,quantity\nsale,2026-03-02,A,1\ntransfer,2026-03-02,A,9\n")
    assert "'transfer' is not one of" in reject.message
    with pytest.raises(BadFeed, match="may be sales, receipts or counts"):
        decode_all("type,date,product,quantity\ntransfer,2026-03-02,A,9\n")


@pytest.mark.parametrize(
    ("header", "name", "options", "kind"),
    [
        ("date,product,installation,Units Sold", "feed", {}, "sale"),
        ("date,product,installation,qty_received", "sales.csv", {}, "receipt"),
        ("date,product,installation,On hand", "feed", {"kind": "receipt"}, "count"),
        ("Count date,product,installation,quantity", "feed", {}, "count"),
        ("date,product,installation,quantity", "sales/Counts 2026.csv.gz", {"kind": "receipt"}, "count"),
        ("date,product,installation,quantity", "feed", {"kind": "Receipts"}, "receipt"),
        ("date,product,note,quantity", "stocktake.csv", {"installation": "store"}, "count"),
        ("date,product,note,quantity", "receipts.csv", {"kind": "sale"}, "sale"),
        ("date,product,note,quantity", "feed", {"kind": "count"}, "sale"),
        ("date,product,note,quantity", "slapship.reads", {}, "sale"),
        ("date,product,store,quantity", "/v1/readers/counts", {}, "sale"),
    ],
)
def test_the_kind_comes_from_headings_then_the_name_then_the_option(header, name, options, kind):
    assert events(f"{header}\n2026-03-02,A,store,5\n", name, **options)[0].type == kind


@pytest.mark.parametrize(
    ("header", "name", "advice"),
    [
        ("date,product,installation,quantity", "feed", "set kind under"),
        ("date,product,note,count", "feed", "set kind under"),
        ("date,product,note,quantity", "stock.csv", "set kind under"),
        ("date,product,note,quantity", "counts.csv", "set installation = "),
        ("date,product,note,received", "feed", "set installation = "),
    ],
)
def test_rows_that_may_not_be_sales_are_never_taken_for_sales(header, name, advice):
    with pytest.raises(BadFeed, match=advice):
        decode_all(f"{header}\n2026-03-02,A,store,5\n", name)


def test_a_count_with_only_a_date_is_that_days_closing_stock():
    table = "date,product,installation,counted\n2026-03-01,A,store,5\n"
    assert events(table)[0].time == datetime(2026, 3, 1, 23, 59, 59, 999_999)
    assert events(table, count_time=time(6))[0].time == datetime(2026, 3, 1, 6)


def test_two_different_counts_of_one_stock_do_not_overwrite_each_other():
    rows = "".join(
        f"2026-03-01,A,{place},{units}\n" for place, units in [("x", 5), ("y", 6), ("x", 5), ("x", 7)]
    )
    (reject,) = rejects("date,product,installation,counted\n" + rows)
    assert (reject.origin, "add up" in reject.message) == ("feed, line 5", True)
    assert reject.reason == "unsupported"


def test_a_count_that_is_resent_without_its_files_name_is_still_a_count():
    (reject,) = rejects("date,product,store,quantity\n2026-03-01,A,,5\n", "counts.csv")
    assert [each.type for each in events(reject.raw, installation="store")] == ["count"]


def test_one_good_sheet_does_not_hide_a_bad_one():
    book = workbook(Jan=ROWS, Products=[["sku", "ean"], ["A", 1]], Feb=[["date", "product", "Stk"], ROWS[1]])
    with pytest.raises(BadFeed, match="sheet 'Feb', row 1: found no quantity column"):
        decode_all(book)


def test_each_sheet_of_a_workbook_is_a_table_of_its_own_kind():
    rows = [["date", "product", "location", "quantity"], [datetime(2026, 3, 2, 8), int(APPLE), "plant", 5]]
    book = workbook(Receipts=rows, Empty=[], Counts=rows)
    assert [(each.where, each.event.type, each.event.product) for each in decode_all(book)] == [
        ("sheet 'Receipts', row 2", "receipt", "614141123452"),
        ("sheet 'Counts', row 2", "count", "614141123452"),
    ]
    assert [each.type for each in events(book, sheet="counts")] == ["count"]


def test_an_epc_that_a_workbook_made_a_number_is_not_given_invented_digits():
    (read,) = events(workbook(Sheet=[["time", "epc"], ["2026-03-02T09:00:00Z", 307425712345678901234567]]))
    with pytest.raises(ValueError, match="a spreadsheet probably changed it"):
        parse_epc(read.epc)


def test_an_unquoted_separator_does_not_shift_a_value():
    (reject,) = rejects("date,product,quantity\n2026-03-02,A,1,200\n")
    assert "4 cells under 3 headings" in reject.message


def test_a_stray_quote_does_not_swallow_the_rows_after_it():
    items = decode_all('date,product,quantity\n2026-03-02,"A,1\n2026-03-02,12" pipe,2\n2026-03-02,B,3\n')
    assert items[0].origin == "feed, line 2"
    assert [(each.event.product, each.where) for each in items[1:]] == [
        ('12" pipe', "line 3"),
        ("B", "line 4"),
    ]


@pytest.mark.parametrize(
    "row",
    [
        "{};{};;2;-54,5;915,25;dock-3;;;",
        '{},{},,2,"-54,5","915,25",dock-3,,',
        "{},{},,2,-54.5,915.25,dock-3,,,",
    ],
)
def test_itemtest_in_its_three_dialects(row):
    top = (
        "// 02/03/2026 06:45:10\n// ReaderName=dock-3, AntennaIDs=1,2\n"
        "// Timestamp, EPC, TID, Antenna, RSSI, Frequency, Hostname, PhaseAngle, DopplerFrequency\n"
    )
    moment = datetime(2026, 3, 2, 9, 30, 0, 123_456, UTC)
    assert events(top + row.format("2026-03-02T06:30:00.1234560-03:00", TAG)) == [
        Read(time=moment, reader="dock-3", epc=TAG, antenna=2, rssi=-54.5)
    ]


def test_the_reader_option_names_only_reads_that_name_none():
    table = f"time,epc,reader\n1772443800,{TAG},gate\n1772443800,{TAG},\n"
    assert [read.reader for read in events(table, reader="door")] == ["gate", "door"]


def test_what_is_kept_for_a_resend_decodes_to_the_same_event():
    for items in decode_all(CLEAN) + decode_all(f"time;epc;rssi\n14/03/2026 09:00;{TAG};-54,5\n"):
        assert [each.event for each in decode(items.raw, Origin("again"))] == [items.event]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"hello\n", "'hello' starts no known format"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "save it as plain xlsx"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"product,quantity\nA,1\n", "line 1: found no time column"),
        (b"time,antenna,rssi\n1772443800,1,-50\n", "found no epc column"),
        (b"time,antenna,phase\n1772443800,1,50\n", "found no epc column"),
        (b"date,product,amount\n2026-03-02,A,3\n", "found no quantity column"),
        (b"2026-03-02,A,3\n2026-03-03,A,3\n", "add a row of headings"),
        ("Дата;Товар\n1;2\n".encode("cp1251"), "encoding = "),
        (b'// exported\n{\n"type": "sale"\n}\n', "line 2: JSON starts here"),
    ],
)
def test_what_is_no_table_is_refused_with_its_cause(data, cause):
    with pytest.raises(BadFeed, match=cause):
        decode_all(data)


@pytest.mark.parametrize(
    ("name", "rows", "tags", "antennas"),
    [
        ("itemtest/semicolon-decimal-comma.csv", 99, 19, 2),
        ("itemtest/comma-quoted-decimal-comma.csv", 48, 2, 1),
        ("r420-lab/speedway-connect-fields.csv", 495, 1, 4),
        ("r420-lab/double-hex-epc.csv", 254, 1, 3),
        ("r420-lab/sllurp-log-9-tags.csv", 317, 9, 1),
        ("r420-lab/sllurp-log-6-tags.csv", 4018, 6, 4),
        ("r420-lab/stray-tag.csv", 90, 2, 4),
    ],
)
def test_real_captures(name, rows, tags, antennas):
    reads = events(shared("data", "rfid", name).read_bytes())
    assert len(reads) == rows
    assert len({parse_epc(read.epc).uri for read in reads}) == tags
    assert len({read.antenna for read in reads}) == antennas
    assert all(-90 < read.rssi < -20 and 2024 <= read.time.year <= 2025 for read in reads)


def test_the_readers_own_time_comes_before_the_receivers():
    (read,) = events(f"timestamp,epc,first_seen_timestamp\n2026-03-02 03:27:46,{TAG},1772443800123456\n")
    assert read.time == datetime(2026, 3, 2, 9, 30, 0, 123_456, UTC)
