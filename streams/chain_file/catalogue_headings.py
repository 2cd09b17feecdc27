"""Which column of a product catalogue is which."""

from schemas.calendar import Calendar
from schemas.tables import Tables
from streams.chain_file.headings import Headings
from streams.feeds.tables.headings import Header, normal_heading
from streams.feeds.tables.rows import Sheet
from streams.feeds.tables.sheets import NoHeader
from streams.feeds.tables.vocabulary import GTIN, NAME, PRODUCT

# As `normal_heading` gives them. A bare "discount" or "cost" is left out: it is mostly a price.
_HEADINGS = {
    "id": f"id {PRODUCT} code",
    "gtin": GTIN,
    "name": f"name {NAME}",
    "mean": "demandmean|meandemand|mean|demand|demandperperiod|averagedemand|avgdemand",
    "variance": "demandvariance|variance|variancedemand|demandvar|var",
    "sd": "demandsd|sd|demandstd|std|stdev|stddev|demandstddev|demandstdev|standarddeviation",
    "holding": "holding|holdingcost|costsholding",
    "store_holding": "storeholding|storeholdingcost|costsstoreholding",
    "shortage": "shortage|shortagecost|costsshortage|stockoutcost|backordercost",
    "service_level": "servicelevel|costsservicelevel|targetservicelevel",
    "order": "ordercost|costsorder",
    "order_fixed": "orderfixed|orderfixedcost|fixedordercost|costsorderfixed",
    "ship": "shipcost|shippingcost|costsship",
    "discount": "discountfactor|costsdiscount",
    "supply_lead_time": "supplyleadtime|supplierleadtime|orderleadtime|vendorleadtime|supply",
    "distribution_lead_time": "distributionleadtime|shipleadtime|shippingleadtime|storeleadtime|distribution",
    "supply_closed": "supplyclosed",
    "distribution_closed": "distributionclosed",
    "aliases": "aliases|alias",
    "packs": "packs",
    "pack_gtin": "packgtin|casegtin|cartongtin|caseean|casebarcode|outergtin",
    "pack_size": "packsize|casesize|casepack|casequantity|caseqty|packquantity|packqty|unitspercase"
    "|unitsperpack|cartonqty|caseunits|packunits",
    "ship_multiple": "shipmultiple|shippingmultiple",
    "order_multiple": "ordermultiple",
    "order_minimum": "orderminimum|minimumorder|minorder|moq|minimumorderquantity"
    "|minorderqty|minimumorderqty",
    "ends": "ends|end|enddate|lastday|seasonend|endofseason",
    "group": "group|productgroup|itemgroup|articlegroup|category|productcategory|family|productfamily",
    "unmet": "unmet|unmetdemand",
    "express": "expresscost|costsexpress",
    "ignore": "",
}
NAMES = ("id", "gtin", "name")
FIELDS = tuple(_HEADINGS)
COSTS = (
    "holding",
    "store_holding",
    "shortage",
    "order",
    "order_fixed",
    "ship",
    "discount",
    "service_level",
    "express",
)


class CatalogueHeadings(Headings):
    def __init__(self, calendar: Calendar, options: Tables) -> None:
        super().__init__("catalogue", _HEADINGS, [NAMES], calendar, options)

    def unused(self, sheet: Sheet, header: Header) -> list[str]:
        alone = "pack_size" in header.columns and "pack_gtin" not in header.columns
        return super().unused(sheet, header) + [header.heading("pack_size")] * alone

    def _check(self, sheet: Sheet, header: Header) -> None:
        if sheet.title and {"date", "time"} & set(map(normal_heading, header.cells)):  # sales or a forecast
            raise NoHeader(f"{sheet.name}: has a date column, so it is no catalogue", 1)
        super()._check(sheet, header)
