"""The chains whose histories are stored. Between them they have every layout that docs/ledger.md names."""

from tests.support.books import gtin

PERIODS = 84
CHANGED_AT = 48  # the first period under a changed chain file
KILLED_AT = 51  # the period that is next to be decided when a service is killed
KILLED_HISTORY = "portals"

# How a product's goods are tagged is a fact of the world, not of its chain file.
TAGGED_BY_SUPPLIER, TAGGED_AT_MAIN, TAGGED_CASES, UNTAGGED = "tea", "jam", "oil", "salt"
CASE_UNITS = 6


def _chain(installations, calendar="", policy="", closed="", shortage=4, more_products=""):
    return f"""\
calendar = {{ start = 2026-03-02T00:00:00Z, clock = "manual"{calendar} }}
policy = {{ learn = true{policy} }}
supply = {{ lead_time = {{ 2 = 0.5, 3 = 0.3, 4 = 0.2 }}{closed} }}
distribution = {{ lead_time = {{ 2 = 0.6, 3 = 0.4 }}{closed} }}
costs = {{ holding = 0.1, store_holding = 0.2, shortage = {shortage} }}
installations = [{installations}]

[[products]]
id = "{TAGGED_BY_SUPPLIER}"
gtin = "{gtin(0)}"
demand = {{ mean = 6, variance = 9 }}
packs = {{ "{gtin(0, 1)}" = {CASE_UNITS} }}

[[products]]
id = "{TAGGED_AT_MAIN}"
gtin = "{gtin(1)}"
forecast = {{ 2026-04-03 = 9, 2026-05-01 = 0 }}
packs = {{ "{gtin(1, 1)}" = {CASE_UNITS} }}

[[products]]
id = "{TAGGED_CASES}"
gtin = "{gtin(2)}"
demand = 8
packs = {{ "{gtin(2, 1)}" = {CASE_UNITS} }}
ship_multiple = {CASE_UNITS}
order_multiple = {CASE_UNITS}
order_minimum = {3 * CASE_UNITS}
supply = {{ lead_time = {{ 4 = 0.5, 6 = 0.5 }} }}

[[products]]
id = "{UNTAGGED}"
demand = {{ pmf = [0.3, 0.3, 0.2, 0.2] }}
costs = {{ order_fixed = 5 }}
distribution = {{ lead_time = 4, closed = ["wed"] }}
{more_products}"""


def _portals(store_doors, **changes):
    installations = f"""
    {{ name = "port", readers = ["port"] }},
    {{ name = "plant", main = true, readers = ["plant"], inside = ["printer"] }},
    {{ name = "road", readers = ["road"] }},
    {{ name = "dc", readers = ["dc"], min_rssi = -72 }},
    {{ name = "store", readers = {store_doors}, inside = ["handheld"] }},
"""
    return _chain(
        installations, policy=', follow = "confirmed", retire = "20d", remember_ids = "12d"', **changes
    )


_NO_STORE_PORTAL = """
    { name = "plant", main = true, readers = ["plant"], inside = ["printer"] },
    { name = "road", readers = ["road"] },
    { name = "store" },
"""
_NO_MAIN_PORTAL = """
    { name = "port", readers = ["port"] },
    { name = "plant", main = true },
    { name = "road", readers = ["road"] },
    { name = "store", readers = ["store"], read_rate = 0.9 },
"""
_CHECKOUTS = """
    { name = "plant", main = true, readers = ["plant"], inside = ["printer"] },
    { name = "dc", readers = ["dc"] },
    { name = "store", readers = ["store"], inside = ["handheld"], checkout = ["till"] },
"""
_NO_PORTAL_AFTER_MAIN = """
    { name = "plant", main = true, readers = ["plant"] },
    { name = "store" },
"""
_NEW_PRODUCT = """
[[products]]
id = "rice"
demand = 2
ends = 2026-05-15
"""

# Each history's chain files, by the period from which they apply.
CHAINS = {
    KILLED_HISTORY: {
        0: _portals(["store"]),
        CHANGED_AT: _portals(["store", "side-door"], shortage=6, more_products=_NEW_PRODUCT),
    },
    "no-store-portal": {
        0: _chain(_NO_STORE_PORTAL, ', timezone = "Europe/Berlin"', closed=', closed = ["sun", 2026-04-06]')
    },
    "no-main-portal": {0: _chain(_NO_MAIN_PORTAL, ', corrections = "8d"', ', settle = "15s"')},
    "checkouts": {0: _chain(_CHECKOUTS, ', corrections = "5d"', ', retire = "10d", remember_ids = "10d"')},
    "no-portal-after-main": {0: _chain(_NO_PORTAL_AFTER_MAIN, policy=', follow = "confirmed"')},
}
