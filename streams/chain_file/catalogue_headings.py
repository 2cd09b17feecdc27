"""Which column of a product catalogue is which."""

import difflib
from datetime import timedelta

from schemas.calendar import DAY, Calendar
from schemas.tables import Tables
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.headings import Header, Vocabulary, normal_heading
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
_TIME_UNITS = {("daily", "day"): DAY, ("weekly", "week"): timedelta(weeks=1)}
_STEMS = {  # a heading that contains one of these is about that field, though perhaps in another unit
    "demand": "mean",
    "variance": "variance",
    "holding": "holding",
    "shortage": "shortage",
    "servicelevel": "service_level",
    "multiple": "order_multiple",
    "minimumorder": "order_minimum",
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


class CatalogueHeadings(Vocabulary):
    def __init__(self, calendar: Calendar, options: Tables) -> None:
        super().__init__(_usual_headings(calendar), options.catalogue, "catalogue")

    def find(self, sheet: Sheet) -> tuple[Sheet, Header]:
        """Raises NoHeader if the sheet lists no products."""
        headers = list(self.headers(sheet))
        named = [header for header in headers if header.columns.keys() & NAMES]
        if not named:
            fullest = max(headers[:5], key=lambda each: sum(map(bool, each.cells)))
            cause = f"found no id or gtin column among {fullest.shown()}; {self.advice('id')}"
            raise NoHeader(f"{sheet.at(fullest.number)}: {cause}", 0)
        header = max(named, key=lambda each: len(each.columns))
        if sheet.title and {"date", "time"} & set(map(normal_heading, header.cells)):  # sales or a forecast
            raise NoHeader(f"{sheet.name}: has a date column, so it is no catalogue", 1)
        self.require_one_column(sheet, header, *(name for name in header.ties if name != "ignore"))
        return sheet, header

    def unused(self, sheet: Sheet, header: Header) -> str:
        """The headings that are left out. Raises BadFeed for one that was probably meant to count."""
        unknown = [cell for cell in header.cells if cell and not self.knows(cell)]
        for heading in unknown[:1000]:
            if likely := self._likely_meaning(normal_heading(heading), header):
                raise BadFeed(
                    f"{sheet.at(header.number)}: the column {heading[:60]!r} {likely[0]} If it holds that, "
                    f"with any time in periods, {self.advice(likely[1], heading[:60])}; "
                    f'if not, write ignore = ["{heading[:60]}"] there'
                )
        if "pack_size" in header.columns and "pack_gtin" not in header.columns:
            unknown.append(header.heading("pack_size"))
        return Header(0, unknown, {}, {}).shown()

    def _likely_meaning(self, word: str, header: Header) -> tuple[str, str] | None:
        """What a heading may mean, and the field that it would then be."""
        known = self._meanings
        near = [known[each][0] for each in difflib.get_close_matches(word, known, 1, cutoff=0.87)]
        lanes = [
            lane for lane in ("supply_lead_time", "distribution_lead_time") if lane not in header.columns
        ]
        if lanes and "leadtime" in word and not near:
            return f"may be the {' or the '.join(lanes)}.", lanes[0]
        for field in (*near, *(field for stem, field in _STEMS.items() if stem in word)):
            if field not in (*header.columns, *NAMES):
                return f"is not known; did you mean {field!r}?", field
        return None


def _usual_headings(calendar: Calendar) -> dict[str, str]:
    """Headings that name a unit of time are known only if that unit is the chain's period."""
    headings = dict(_HEADINGS)
    for (adjective, unit), length in _TIME_UNITS.items():
        if calendar.period == length:
            demands = "{0}demand|demandper{1}|average{0}demand|avg{0}demand|mean{0}demand|{0}sales"
            headings["mean"] += "|" + demands.format(adjective, unit)
            for lane in ("supply_lead_time", "distribution_lead_time"):
                headings[lane] += "".join(f"|{each}{unit}s" for each in _HEADINGS[lane].split("|"))
    return headings
