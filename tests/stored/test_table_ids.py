"""Tables that release 0.1.0 read rightly keep their ids, so one that is sent again counts once."""

import pytest

from tests.support.tables import events

TABLES = {
    "a column that is now known": ("Date,Store Nbr,SKU,Qty\n2026-03-02,100,A,3\n2026-03-02,205,A,3\n", {}),
    "a document number": ("Date,Document Number,SKU,Sold\n2026-03-02,D1,A,3\n2026-03-02,D2,A,3\n", {}),
    "a wrong check digit": ("date,upc,sku,qty\n2026-03-02,0061414120002,A,3\n", {}),
    "stock beside sales": ("date,store,sku,sold,on hand\n2026-03-02,store,A,3,40\n", {}),
    "a status and a unit": ("order no,status,time,sku,qty,uom\n7,paid,2026-03-02 09:00,A,3,EA\n", {}),
    "an id and a till": ("id,till,date,sku,qty\n7,North,2026-03-02,A,3\n", {}),
    "types": ("type,date,sku,site,qty\nreceipt,2026-03-02,A,plant,9\nreturn,2026-03-02,A,,1\n", {}),
    "an installation by option": ("date,sku,received\n2026-03-02,A,9\n", {"installation": "plant"}),
    "weeks": ("week,sku,sold\n2026-03-02,A,70\n", {}),
    "wide": ("date,store,A,B\n2026-03-02,7,3,5\n", {}),
    "a column per date": ("ean,sku,2026-03-02,2026-03-03\n614141123452,A,3,5\n", {}),
    "Square": (
        "Date,Time,Time Zone,Item,Qty,SKU,Transaction ID,Event Type,Location\n"
        "2026-03-02,09:00:00,Hawaii,Apple,2.0,A,T1,Payment,Pier\n",
        {"kind": "sale"},
    ),
    "Shopify, mapped": (
        "Name,Created at,Lineitem quantity,Lineitem sku,Location,Id,Source\n"
        "#1,2026-03-02 10:00:00 -0600,2,A,Pier,71,pos\n#1,2026-03-02 10:00:00 -0600,1,B,,,\n",
        {"columns": {"product": "Lineitem sku", "quantity": "Lineitem quantity"}, "kind": "sale"},
    ),
    "Retail Link, mapped": (
        "Item Nbr,UPC,Store Nbr,Daily,POS Qty\n5512,0061414112345,100,2026/03/02,8\n",
        {"columns": {"product": "Item Nbr", "quantity": "POS Qty", "date": "Daily"}},
    ),
}
# Each id, time and quantity, as that release gave them.
RELEASED = {
    "a column that is now known": [
        ("row-bdbd783f8ef1e072f72ded2c-1", "2026-03-02T12:00:00", 3),
        ("row-bdbd783f8ef1e072f72ded2c-2", "2026-03-02T12:00:00", 3),
    ],
    "a document number": [
        ("row-bdbd783f8ef1e072f72ded2c-1", "2026-03-02T12:00:00", 3),
        ("row-bdbd783f8ef1e072f72ded2c-2", "2026-03-02T12:00:00", 3),
    ],
    "a wrong check digit": [("row-42dc2cecd3c77cd7933607ca-1", "2026-03-02T12:00:00", 3)],
    "stock beside sales": [("row-ddcc14ace8ef37306e1eaf1a-1", "2026-03-02T12:00:00", 3)],
    "a status and a unit": [("row-a7fd3eb29afbfbae3bc75aaa-1", "2026-03-02T09:00:00", 3)],
    "an id and a till": [("north/7", "2026-03-02T12:00:00", 3)],
    "types": [
        ("row-f8d13d26b092bd80b81206fc-1", "2026-03-02T12:00:00", 9),
        ("row-f5b3980f800bb02978edffae-1", "2026-03-02T12:00:00", -1),
    ],
    "an installation by option": [("row-f8d13d26b092bd80b81206fc-1", "2026-03-02T12:00:00", 9)],
    "weeks": [("row-f5a29221cb16142b4be82afa-1", "2026-03-02T12:00:00", 70)],
    "wide": [
        ("row-ac10e9b7d7283cde1c59ea83-1", "2026-03-02T12:00:00", 3),
        ("row-fe0364fa903e1f42b63a7c77-1", "2026-03-02T12:00:00", 5),
    ],
    "a column per date": [
        ("row-c4d371cd7f13b721f6a62c80-1", "2026-03-02T12:00:00", 3),
        ("row-ceedbc0f6f771cf85bdfd57e-1", "2026-03-03T12:00:00", 5),
    ],
    "Square": [("row-12a39c8279ba2671c9cb523a-1", "2026-03-02T09:00:00", 2)],
    "Shopify, mapped": [
        ("pos/71", "2026-03-02T10:00:00-06:00", 2),
        ("row-70b480818b6ac39c6de38dd8-1", "2026-03-02T10:00:00-06:00", 1),
    ],
    "Retail Link, mapped": [("row-31142ea394dcc8ca6983c727-1", "2026-03-02T12:00:00", 8)],
}


@pytest.mark.parametrize("totals", [False, True])
@pytest.mark.parametrize("name", TABLES)
def test_sales_and_receipts_keep_their_ids(name, totals):
    table, options = TABLES[name]
    moves = [each for each in events(table, totals=totals, **options) if each.type != "count"]
    shown = [(each.id, each.time.isoformat()[:19], each.quantity) for each in moves]
    assert shown == [(id, time[:19], quantity) for id, time, quantity in RELEASED[name]]
