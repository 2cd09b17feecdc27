"""The usual headings of a table of events, as `headings.normal_heading` gives them."""

from schemas.tables import Kind

# Headings that also say what happened.
QUANTITIES: dict[Kind, str] = {
    "sale": "sold|unitssold|quantitysold|qtysold|soldquantity|soldqty|salesquantity|salesqty|salequantity"
    "|saleqty|unitsales|itemssold",
    "receipt": "received|unitsreceived|quantityreceived|qtyreceived|receivedquantity|receivedqty",
    "count": "counted|unitscounted|quantitycounted|qtycounted|countedquantity|countedqty|stockcount"
    "|physicalcount",
}
WEAK_QUANTITIES: dict[Kind, str] = {  # beside a plain quantity, these are money or background
    "sale": "sales demand absatz",
    "receipt": "receipts",
    "count": "onhand quantityonhand qtyonhand onhandquantity onhandqty stockonhand unitsonhand stock instock "
    "stocklevel inventory bestand",
}
DATES: dict[Kind, str] = {
    "sale": "saledate salesdate dateofsale datesold solddate soldon soldat saletime",
    "receipt": "receiveddate datereceived receivedon receivedat deliverydate arrivaldate",
    "count": "countdate datecounted counteddate countedon countedat stocktakedate counttime",
}
KINDS: dict[Kind, str] = {  # in a type column, or in the name of a file or sheet
    "read": "read reads tagread",
    "sale": "sale sales sold",
    "receipt": "receipt receipts received receiving goodsreceipt delivery deliveries",
    "count": "count counts counted stockcount stocktake stocktaking cyclecount",
    "confirm": "confirm confirms confirmation confirmations",
}
RETURNS = ("return", "returns", "refund")
NOT_SALES = frozenset(["stock", "stocks", "inventory", "onhand", "opening", "forecast", "returns", "refunds"])

GTIN = "gtin gtin14 gtin13 gtin12 ean ean13 upc upca barcode productgtin itemgtin eancode upccode"
PRODUCT = (
    "productid sku skuid skucode itemid productcode itemcode stockcode itemno itemnumber productno "
    "productnumber articleno articlenumber partno partnumber artikelnummer artikelnr product item article "
    "material artikel produkt produit producto produto articulo"
)
NAME = "productname itemname"

EVENT_HEADINGS = {
    "type": "type eventtype event kind recordtype transactiontype movementtype movement",
    # The reader's own clock comes before that of the program that saved its reads.
    "time": "firstseentimestamp firstseentime firstseen eventtime readtime timestamp datetime time "
    "lastseentimestamp lastseentime lastseen logtime transactiontime seenat ts zeitstempel zeit uhrzeit "
    "heure hora",
    "date": f"date {' '.join(DATES.values())} transactiondate invoicedate orderdate businessdate eventdate "
    "readdate receiptdate datum fecha data day weekstart weekstarting week createdat when",
    "id": "eventid saleid lineid id",
    "reference": "transactionid transactionno transactionnumber transaction receiptid receiptno "
    "receiptnumber receipt invoiceid invoiceno invoicenumber invoice orderid orderno ordernumber ticket "
    "grn deliverynote reference ref",
    "source": "source till tillid tillno register registerid terminal terminalid pos posid",
    "gtin": GTIN,
    "product": f"{PRODUCT} {NAME}",
    "quantity": f"quantity|qty|{'|'.join(QUANTITIES.values())} units pieces pcs menge anzahl quantite "
    f"cantidad quantidade quantita aantal {' '.join(WEAK_QUANTITIES.values())} count",
    "installation": "installation location locationid site warehouse facility place lager standort store "
    "storeid storename shop branch",
    "epc": "epc epchex idhex tagepc epcid epccode epcuri epcurn epc96 sgtin tagid rfid rfidtag tag",
    "reader": "reader readername readerid hostname host portal readpoint devicename deviceid device",
    "mac": "macaddress mac",
    "antenna": "antenna antennaport antennaid antennano antennanumber ant antenne antena",
    "rssi": "rssi peakrssi signalstrength signal",
    "centi_rssi": "peakrssicdbm rssicdbm",
    "tid": "tid tidhex",
    "period": "period",
    "ship": "ship shipped",
    "order": "order ordered",
    "price": "price unitprice amount revenue value cost unitcost preis prix precio",  # shows the decimal mark
    "other": "weekday dayofweek dow month year holiday remarks remark notes note comment comments "
    "description name index row unnamed0",
}
FORECAST_HEADINGS = EVENT_HEADINGS | {
    "quantity": "forecast|forecastquantity|forecastqty mean demand quantity qty units"
}
