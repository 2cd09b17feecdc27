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
        {"columns": {"product": "Lineitem sku", "quantity": "Lineitem quantity"}},
    ),
    "Retail Link, mapped": (
        "Item Nbr,UPC,Store Nbr,Daily,POS Qty\n5512,0061414112345,100,2026/03/02,8\n",
        {"columns": {"product": "Item Nbr", "quantity": "POS Qty", "date": "Daily"}},
    ),
}
# Each id, time and quantity, as that release gave them.


@pytest.mark.parametrize("totals", [False, True])
@pytest.mark.parametrize("name", TABLES)
def test_sales_and_receipts_keep_their_ids(name, totals):
    table, options = TABLES[name]
    moves = [each for each in events(table, totals=totals, **options) if each.type != "count"]
    shown = [(each.id, each.time.isoformat()[:19], each.quantity) for each in moves]
    assert shown == [(id, time[:19], quantity) for id, time, quantity in RELEASED[name]]
