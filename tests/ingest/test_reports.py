"""Retailers' reports, against a chain."""

import io
import json

import pytest

from schemas.tables import Tables
from streams.core.log import Batch
from streams.feeds.decoded import Origin
from streams.ingest import upload_chunks
from streams.ingest.ingestor import Ingestor
from streams.ingest.summary import IngestSummary
from streams.records import COUNT, SALE, key_of
from tests.support.books import Books, chain, gtin
from tests.support.chains import MANUAL, installation
from tests.support.edi import UPC, x12
from tests.support.feeds import event, ingest, lines, reasons
from tests.support.network import store, with_stores

PLACES = [installation("plant", "gate"), installation("store", "door")]
PRODUCTS = [
    {"id": "TEA", "gtin": gtin(0), "packs": {gtin(0, 1): 12}, "aliases": [5512, "walmart-retail-link:77"]},
    {"id": "JAM", "aliases": ["B00JAM", "walmart-scintilla:77"]},
]


def sent(ingestor, table, name="sales.csv", **options):
    """As `slapship send` does it."""
    chunks = upload_chunks.cut(io.BytesIO(table.encode()), Origin(name, tables=Tables(**options)))
    return [result for chunk in chunks for result in ingestor.ingest(chunk, Origin("request"))]


@pytest.fixture
def ingestor():
    return Ingestor(MANUAL.but(installations=PLACES, products=PRODUCTS, policy={"learn": True}).build())


@pytest.mark.parametrize(
    ("headings", "cells", "product", "units"),
    [
        ("Date,UPC,Qty", gtin(0)[:-1], "TEA", 3),
        ("Date,UPC,SKU,Qty", f"{gtin(9)},JAM", "JAM", 3),
        ("Date,Item No,Product,Qty", "991,[TEA] Green tea", "TEA", 3),
        ("Date,Item No,Qty", "005512", "TEA", 3),
        ("Date,Item No,Qty", "5512.0", "TEA", 3),
        ("Date,ASIN,Qty", "b00jam", "JAM", 3),
        ("Daily,Item Nbr,POS Qty", "77", "TEA", 3),
        ("bus_dt,wm_item_nbr,ty_qty", "77", "JAM", 3),
        ("Date,SKU,UOM,Qty", "TEA,CS", "TEA", 36),
        ("Date,GTIN,UOM,Qty", f"{gtin(0, 1)},CS", "TEA", 36),
    ],
)
def test_any_column_may_name_the_product(ingestor, headings, cells, product, units):
    (result,) = sent(ingestor, f"{headings}\n2026-03-02,{cells},3\n")
    assert result.records[["product", "quantity"]].tolist() == [(key_of(product), units)]


@pytest.mark.parametrize(
    ("row", "cause"), [("TEA-DECAF,Tea,EA", "no product 'TEA-DECAF'"), ("JAM,Jam,CS", "no sizes of case")]
)
def test_a_product_or_a_case_is_not_guessed(ingestor, row, cause):
    (result,) = sent(ingestor, f"Date,SKU,Item Name,UOM,Qty\n2026-03-02,{row},3\n")
    assert (len(result.records), cause in result.rejects[0].message) == (0, True)


def test_a_day_that_comes_again_with_another_total_raises_a_warning(ingestor, monkeypatch):
    monkeypatch.setattr(upload_chunks, "CHUNK_BYTES", 10)

    def warned(*rows, **options):
        table = "date,product,quantity\n" + "".join(f"2026-03-0{day},TEA,{units}\n" for day, units in rows)
        return " ".join(IngestSummary(*sent(ingestor, table, **options)).warnings)

    assert warned((2, 6), (3, 1), (3, 2)) == warned((2, 6), (3, 2), (3, 1), (3, 5), (4, 1)) == ""
    assert "2026-03-02 came again for 'TEA', as 10 after 6" in (warning := warned((2, 10)))
    assert "totals = true" in warning
    assert warned((2, 11), totals=True) == ""


def booked(*tables, **options):
    books = Books(chain())
    for result in (result for table in tables for result in sent(books.ingestor, table, **options)):
        assert not result.rejects
        books.append(0, Batch(result.records))
    return books.at(9).get("store", 0)


def test_restated_totals_replace_by_day_store_and_part():
    assert (
        booked("date,sku,qty\n2026-03-02,P0,6\n", "date,P0\n2026-03-02,0\n2026-03-03,4\n", totals=True) == -4
    )
    assert booked("week,sku,qty\n2026-03-02,P0,70\n", "date,sku,qty\n2026-03-04,P0,3\n", totals=True) == -63
    shops = "date,store,sku,qty\n2026-03-02,100,P0,6\n2026-03-02,205,P0,{}\n".format
    assert booked(shops(1), shops(2), totals=True) == -8
    day = "bus_dt,store_nbr,wm_item_nbr,svc_chnl_nm,ty_qty\n2026-03-02,1,P0,{}\n".format
    assert booked(day("BIS,5"), day("PICKUP,2"), day("BIS,6"), totals=True) == -8


@pytest.mark.parametrize(
    "text",
    [
        "Date,Store,SKU,Sales U,EOH U\n2026-03-02,0100,P0,8,40\n2026-03-02,205,P0,3,20\n"
        "2026-03-02,Total,P0,11,60\n",
        x12(f"XQ*H*20260302~LIN**UP*{UPC}~ZA*QS~SDQ*EA*92*100*8*0205*3~ZA*QA~SDQ*EA*92*100*40*205*20"),
    ],
    ids=["table", "852"],
)
def test_each_store_gets_its_own_figures_and_an_only_store_says_that_it_took_them_all(text):
    def booked_in(chain):
        (result,) = Ingestor(chain).ingest(text.encode(), Origin("feed"))
        rows = result.records[["kind", "place", "quantity"]].tolist()
        names = chain.topology.names
        return {(kind, names[place], units) for kind, place, units in rows}, " ".join(result.warnings)

    expected = {(SALE, "a", 8), (SALE, "b", 3), (COUNT, "a", 40), (COUNT, "b", 20)}
    booked, warnings = booked_in(with_stores(store("a", numbers=[100]), store("b", numbers=[205])))
    assert (booked, "store" in warnings) == (expected, False)
    assert "205' were booked at 'a'" in booked_in(with_stores(store("a", numbers=[100])))[1]


def test_equal_rows_of_two_retailers_both_count():
    walmart, amazon = (
        "Daily,Item Nbr,POS Qty\n2026-03-02,P0,5\n",
        "Viewing=2026-03-02\nASIN,Shipped Units\nP0,5\n",
    )
    assert booked(walmart, amazon, walmart) == booked(walmart, amazon, walmart, totals=True) == -10


def test_json_that_is_sent_has_its_dates_read_by_the_chains_order():
    ingestor = Ingestor(
        MANUAL.but(
            installations=PLACES, products=PRODUCTS, policy={"learn": True}, tables={"dates": "day-first"}
        ).build()
    )
    read = {"epc": "urn:epc:id:sscc:0614141.1234567890", "reader": "gate", "time": "04/03/2026 09:00"}
    (result,) = sent(ingestor, json.dumps(read))
    assert (len(result.records), result.rejects) == (1, [])


def test_a_removal_of_no_units_does_not_spoil_its_chunk(ingestor):
    (result,) = sent(ingestor, json.dumps(event("removal", product="TEA", quantity=0, installation="store")))
    assert result.counts == {("removal", "accepted"): 1}


def test_a_clock_that_was_never_set_does_not_pass_in_silence(ingestor):
    fields = {"time": 46083, "product": "TEA", "quantity": 5, "installation": "store"}
    result = ingest(lines(event("count", **fields), event("removal", **fields)), ingestor=ingestor)
    assert (result.records["kind"].tolist(), reasons(result)) == ([COUNT], ["bad_clock"])
    assert "clock was not set" in result.warnings[0]


def two_stores():
    stores = [installation("north", numbers=["1"]), installation("south", **{"from": "plant"})]
    return Ingestor(
        MANUAL.but(installations=[PLACES[0], *stores], products=PRODUCTS, policy={"learn": True}).build()
    )


def test_a_sales_location_counts_only_if_its_installation_is_no_store():
    sales = (
        event("sale", product="TEA", quantity=1, installation=each, location="1")
        for each in ("south", "till")
    )
    assert ingest(lines(*sales), ingestor=two_stores()).records["place"].tolist() == [2, 1]


def test_a_sale_without_an_id_is_known_again_whichever_stores_its_file_has():
    north, south = (
        event("sale", product="TEA", quantity=1, installation=each) for each in ("north", "south")
    )
    both, one = (ingest(feed, ingestor=two_stores()).records for feed in (lines(north, south), lines(south)))
    assert both[1] == one[0]
