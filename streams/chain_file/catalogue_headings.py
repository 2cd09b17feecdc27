"""The usual headings of a product catalogue, as `headings.folded` spells them."""

from datetime import timedelta

from schemas.calendar import DAY, Calendar
from streams.feeds.tables.vocabulary import GTIN, NAME, PRODUCT

# By the key of [[products]] that each sets. A bare "discount" or "cost" is left out: it is mostly a price.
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
    "packs": "packs",
    "pack_gtin": "packgtin|casegtin|cartongtin|caseean|casebarcode|outergtin",
    "pack_size": "packsize|casesize|casepack|casequantity|caseqty|packquantity|packqty|unitspercase"
    "|unitsperpack|cartonqty|caseunits|packunits",
    "ship_multiple": "shipmultiple|shippingmultiple",
    "order_multiple": "ordermultiple",
    "order_minimum": "orderminimum|minimumorder|minorder|moq|minimumorderquantity"
    "|minorderqty|minimumorderqty",
    "ends": "ends|enddate|lastday|seasonend|endofseason",
    "ignore": "",
}
_TIME_UNITS = {("daily", "day"): DAY, ("weekly", "week"): timedelta(weeks=1)}

FIELDS = tuple(_HEADINGS)
COSTS = ("holding", "store_holding", "shortage", "order", "order_fixed", "ship", "discount", "service_level")


def catalogue_headings(calendar: Calendar) -> dict[str, str]:
    """Headings that name a unit of time are known only if that unit is the chain's period."""
    headings = dict(_HEADINGS)
    for (adjective, unit), length in _TIME_UNITS.items():
        if calendar.period == length:
            demands = "{0}demand|demandper{1}|average{0}demand|avg{0}demand|mean{0}demand|{0}sales"
            headings["mean"] += "|" + demands.format(adjective, unit)
            for lane in ("supply_lead_time", "distribution_lead_time"):
                headings[lane] += "".join(f"|{each}{unit}s" for each in _HEADINGS[lane].split("|"))
    return headings
