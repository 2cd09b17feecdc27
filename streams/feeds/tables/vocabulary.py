"""The usual headings of a table of events, as `headings.normal_heading` gives them."""

from schemas.tables import Kind, Meaning


def word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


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

# Reports need more headings. They rank after those above, from whose columns a row's id is made.
SHOPS = (
    "store storeid storename shop branch storenbr storenumber storeno storenum storecode shopid shopno "
    "shopname shopnumber branchid branchno branchcode branchname outlet outletid filiale magasin tienda"
)
CASES = "cases casessold soldcases qtycases quantitycases salescases cartons"
_MORE = {
    "type": "entrytype transtype txntype trantype documenttype doctype activity activitytype direction",
    "date": "daily postingdate purchasedate calendardate posdate documentdate transdate txndate "
    "daydate weekending weekendingdate weekenddate weekend weekended weekstartdate weekstartingdate "
    "weekbeginning weekcommencing weekof we wc wk weeknumber weekno weeknbr fiscalweek yearweek wmweek "
    "retailweek daterange reportingperiod woche kw semaine semana weekenddt wkending wkenddate wedate "
    "fiscalweekenddate fiscalweekending weekbegindate calendarweek salesweek kalenderwoche reportdate",
    "start": "startdate periodstart periodstartdate fromdate datefrom begindate",
    "end": "enddate periodend periodenddate periodending todate dateto",
    "zone": "timezone",
    "price": "amountinlc",
    "express": "express",
    "reference": "documentnumber documentno docno",
    "product": "itemnbr itemnum vendorsku sellersku suppliersku variantsku productvariantsku vendoritem "
    "vendoritemnumber vendorstocknumber msku asin dpci tcin itemdescription itemdesc productdescription "
    "producttitle productvariant productservice vendorstyle vendorpart vendorpartnumber supplierpartnumber "
    "mfrpartnumber mpn customlabel",
    "gtin": "upcnbr upcnumber itemupc gtinupc upcean",
    "quantity": f"eoh {CASES}",
    "installation": f"{SHOPS.partition('branch ')[2]} locationcode locationname locationnumber plant",
    "returned": "returned",
    "measure": "measure measures measurename measurenames metric metrics datatype keyfigure kpi",
    "unit": "uom unitofmeasure unitofmeasurement unitofmeasurecode salesunit quantityunit qtyunit um unit "
    "einheit mengeneinheit",
    "case_size": "casepack casesize packsize unitspercase caseqty casequantity",
    "cancelled": "cancelled canceled cancelledat canceledat cancelleddate canceleddate canceldate "
    "iscancelled iscanceled cancellationdate void voided "
    "isvoid isvoided voidedat voidflag deleted storno storniert",
    "from": "from fromlocation sourcelocation",
    "to": "to tolocation destinationlocation",
    "part": "channel saleschannel",
}
TABLE_HEADINGS = {
    role: f"{EVENT_HEADINGS.get(role, '')} {_MORE.get(role, '')}" for role in EVENT_HEADINGS | _MORE
}
TABLE_HEADINGS["quantity"] = TABLE_HEADINGS["quantity"].replace(" sales ", " netsalesu salesu sales ")

# Values of a type column, besides those in KINDS.
TYPES: dict[Meaning, str] = {
    "sale": "payment invoice salesinvoice cashsale salesreceipt possale retailsale verkauf vente venta",
    "return": f"{' '.join(RETURNS)} refunds returned customerreturn customerreturns salesreturn creditmemo "
    "creditnote cashrefund refundreceipt retoure",
    "receipt": "itemreceipt purchasereceipt wareneingang",
    "vendor return": "vendorreturn vendorreturns returntovendor rtv supplierreturn returntosupplier "
    "purchasereturn",
    "skip": "estimate quote quotation void voided cancelled canceled",
}
# Words of a status.
DID_NOT_HAPPEN = word_set(
    "cancelled canceled cancel cancellation failed failure void voided declined rejected denied draft "
    "expired abandoned deleted trash trashed quote restocked storniert annule annulee cancelado annullato "
    "cancelada anulado anulada annullata geannuleerd"
)
HAPPENED = word_set(
    "complete completed paid partially partial shipped shipping unshipped delivered fulfilled unfulfilled "
    "processing processed confirmed closed open posted invoiced authorized authorised captured settled "
    "sold ok success successful succeeded approved accepted active done received dispatched sellable "
    "available final finished valid"
)
# Units of measure.
EACH = word_set(
    "e ea each eaches pc pcs pce piece pieces u un unit units item items st stk stuck single singles "
    "peritem bottle bottles btl can cans jar jars"
)
CASE = frozenset(["cs", "ca", "cse", "case", "cases", "ctn", "carton", "cartons", "kar", "karton"])
