from contextlib import suppress
from datetime import date

import pytest

from schemas import Chain
from streams.chain_file import load_chain
from streams.errors import InvalidInput
from tests.support.tables import APPLE, APPLE_CASE, CHAIN, LAYOUT, PEAR, mutations, workbook

FULL = (
    "id,gtin,mean,variance,holding,service_level,supply_lead_time,distribution_lead_time,supply_closed,"
    "packs,ship_multiple,order_multiple,order_minimum,ends\n"
    f"APPLE,{APPLE},2.5,4,0.125,0.95,2=0.25; 3=0.75,4,sat sun,{APPLE_CASE}=12,6,12,1200,2026-06-30\n"
    f",{PEAR},,,,,,,,,,,,\n"
)
INLINE = f"""
[[products]]
id = "APPLE"
gtin = "{APPLE}"
demand = {{ mean = 2.5, variance = 4 }}
costs = {{ holding = 0.125, service_level = 0.95 }}
supply = {{ lead_time = {{ 2 = 0.25, 3 = 0.75 }}, closed = ["sat", "sun"] }}
distribution = {{ lead_time = 4 }}
packs = {{ "{APPLE_CASE}" = 12 }}
ship_multiple = 6
order_multiple = 12
order_minimum = 1200
ends = 2026-06-30
[[products]]
gtin = "{PEAR}"
"""
HEADINGS = [
    "SKU",
    "EAN",
    "Daily demand",
    "Std dev",
    "Holding cost",
    "Service level",
    "Supplier lead time (days)",
    "Ship lead time",
    "Supply closed",
    "Case GTIN",
    "Case size",
    "Ship multiple",
    "Order multiple",
    "MOQ",
    "Last day",
]
EXPORT = (
    f"Product list\n\n{';'.join(HEADINGS)}\n"
    f'APPLE;614141123452;2,5;2;€0,125;95%;"2: 25%; 3: 75%";4,0;'
    f"Sat, Sun;{APPLE_CASE};12;6;12;1.200;30.06.2026\n"
    f";{PEAR};;;;;;;;;6;0;0;0;-\n"
).encode("cp1252")
BOOK = workbook(
    Sales=[["date", "product", "quantity"], [date(2026, 3, 2), "APPLE", 1]],
    Products=[
        HEADINGS,
        [
            "APPLE",
            int(APPLE),
            2.5,
            2,
            0.125,
            0.95,
            "2=0.25;3=0.75",
            4,
            "sat,sun",
            int(APPLE_CASE),
            12,
            6,
            12,
            1200,
            date(2026, 6, 30),
        ],
        [None, int(PEAR)],
    ],
)


@pytest.fixture
def load(tmp_path):
    def load(table, chain=f'products = "table.csv"\n{LAYOUT}', more="", **options):
        (tmp_path / "table.csv").write_bytes(table.encode() if isinstance(table, str) else table)
        (tmp_path / "chain.toml").write_text(chain + more)
        return load_chain(tmp_path / "chain.toml", **options)

    return load


@pytest.mark.parametrize("table", [FULL, EXPORT, BOOK], ids=["our names", "an export", "xlsx"])
def test_a_catalogue_is_the_same_as_products_written_out(load, table):
    assert load(table).dump() == load("", LAYOUT + INLINE).dump()


@pytest.mark.parametrize(
    "chain",
    [f'{LAYOUT}products = "table.csv"\n', f"Products = '.\\TABLE.CSV'\n{LAYOUT}"],
    ids=["below", "Windows"],
)
def test_the_catalogue_is_found_as_people_name_it(load, chain):
    assert load(FULL, chain).dump() == load(FULL).dump()


def test_a_name_is_the_id_only_where_there_is_nothing_else(load):
    assert load(f"name,gtin\nGreen apples,{APPLE}\n").products[0].id == APPLE
    assert load("name,mean\nGreen apples,2\n").products[0].id == "Green apples"
    assert [each.id for each in load("sku\n007\n=1+1\nTotal\n007\n").products] == ["007", "=1+1"]


def test_other_headings_can_be_mapped_or_ignored(load):
    table = "Art,Lead time,demnd\nA,5,2\n"
    mapping = '[tables.catalogue]\nid = "Art"\nsupply_lead_time = "lead time"\nignore = ["demnd"]\n'
    (product,) = load(table, more=mapping).products
    assert (product.id, product.supply.lead_time, product.demand) == ("A", {5: 1}, None)


def test_columns_that_are_left_out_are_noted(load):
    notes = []
    (product,) = load("id,Discount,Pack size\nA,0.2,6\n", notes=notes).products
    assert (product.costs, product.packs) == (None, {})
    assert notes[0].endswith("these columns are not used: 'Discount', 'Pack size'")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f"gtin\n{APPLE}\n{APPLE[:-1]}3\n", "line 3: gtin: GTIN 00614141123453 has a wrong check digit"),
        ("id,gtin\nA,6.14141E+11\n", "line 2: gtin: '6.14141E+11' has lost digits"),
        ("id,mean\nA,lots\n", "line 2: mean: 'lots' is not a number"),
        ("id,mean\nA,-1\n", "line 2: demand.mean: must be at least 0"),
        ("id,mean\nA,2,5\n", "line 2: it has 3 cells under 2 headings"),
        ("id,mean\n,2\n", "line 2: a product needs a gtin or an id"),
        ("id;mean\nA;1.250\n", "line 2: '1.250' may be 1.25 or 1250"),
        ("id,ends\nA,03/04/2026\n", "line 2: the date '03/04/2026' is ambiguous"),
        ("id,mean\nA,1\nB,1\nA,2\n", "line 4: 'A' is listed twice, first on line 2"),
        (f"id,gtin\nA,{APPLE}\nB,{int(APPLE)}\n", f"line 3: '{APPLE}' is listed twice"),
        ("id,supply_lead_time\nA,2=0.5; 3=0.4\n", "line 2: supply.lead_time: the probabilities sum to 0.9"),
        ("id,supply_lead_time\nA,2=half\n", "line 2: supply: '2=half' is not a list of key = number"),
        (f"id,pack_gtin\nA,{APPLE_CASE}\n", "line 2: packs: pack_gtin needs a pack_size"),
        (
            "id,order_multple\nA,6\n",
            "line 1: the column 'order_multple' is not known; did you mean 'order_multiple'?",
        ),
        ("id,Lead time\nA,6\n", "'Lead time' may be the supply_lead_time or the distribution_lead_time"),
        ("id,Weekly demand\nA,6\n", "'Weekly demand' is not known; did you mean 'mean'?"),
        (
            "id,Holding cost per year\nA,6\n",
            "did you mean 'holding'? If it holds that, with any time in periods",
        ),
        ("id,mean,demand\nA,6,7\n", "'mean' or 'demand' may be the mean"),
        ("colour,size\nred,6\n", "line 1: found no id or gtin column"),
        ("id,gtin\n", "lists no products"),
        ("", "has no rows"),
        (workbook(Old=[["id"], ["A"]], New=[["id"], ["B"]]), "'Old' and 'New' both list products"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "xlsx",
)
def test_a_fault_is_named_with_the_catalogues_line(load, table, message):
    with pytest.raises(InvalidInput, match=r"table\.csv") as refusal:
        load(table)
    assert message in str(refusal.value)


def test_faults_that_involve_the_chain_name_the_catalogue(load):
    with pytest.raises(InvalidInput, match=r"line 1: products: in table\.csv, 'A' has no demand"):
        load("id\nA\n", more="[policy]\nlearn = false\n")
    with pytest.raises(InvalidInput, match=r"line 1: products: there is no file .*other\.csv"):
        load("", f'products = "other.csv"\n{LAYOUT}')


@pytest.mark.parametrize(
    "table",
    [
        "date,product,forecast\n2026-03-02,APPLE,3.5\n2026-03-14,apple,0\n2026-03-15,APPLE,\n",
        f"Date;{int(APPLE)}\n02/03/2026;3,5\n14/03/2026;0\n",
        "SKU,2 Mar 2026,14 Mar 2026\nAPPLE,3.5,0\n",
        workbook(
            Sales=[["date", "APPLE"], ["2026-03-01", 9]],
            Forecast=[["date", "APPLE"], ["2026-03-02", 3.5], ["2026-03-14", 0]],
        ),
    ],
    ids=["long", "wide", "a column per date", "a sheet"],
)
def test_a_forecast_may_be_long_or_wide(load, table):
    chain = load(table, f'forecast = "table.csv"\n{CHAIN}')
    assert Chain.model_validate_json(chain.dump()).products[0].forecast == {
        date(2026, 3, 2): 3.5,
        date(2026, 3, 14): 0,
    }


def test_a_weeks_forecast_is_shared_among_its_days(load):
    chain = load("week,product,forecast\n2026-03-02,APPLE,70\n", f'forecast = "table.csv"\n{CHAIN}')
    assert chain.products[0].forecast == {date(2026, 3, day): 10 for day in range(2, 9)}


def test_a_forecast_for_a_date_on_which_no_period_starts_is_noted(tmp_path):
    (tmp_path / "table.csv").write_text("week,APPLE\n2026-03-02,70\n2026-03-08,70\n")
    weekly = CHAIN.replace("[calendar]", 'forecast = "table.csv"\n[calendar]\nperiod = "1w"')
    (tmp_path / "chain.toml").write_text(weekly)
    chain = load_chain(tmp_path / "chain.toml", notes=(notes := []))
    assert chain.products[0].forecast[date(2026, 3, 2)] == 70
    assert "the forecast for 2026-03-08 is not used" in notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2026-03-02,APLE,1", "line 2: the chain has no product 'APLE'; did you mean 'APPLE'"),
        ("2026-03-02,APPLE,-1", "line 2: forecast: must be from 0"),
        ("2026-03-02,APPLE,1\n2026-03-02,APPLE,2", "line 3: this product has another forecast"),
    ],
)
def test_a_faulty_forecast_is_unusable(load, rows, message):
    with pytest.raises(InvalidInput, match=message):
        load(f"date,product,forecast\n{rows}\n", f'forecast = "table.csv"\n{CHAIN}')


def test_mutations_raise_only_unusable(load):
    loaded = 0
    for mutant in mutations(EXPORT, 300, 1, [b";", b",", b"=", b"%", b"E+99"]):
        with suppress(InvalidInput):
            loaded += bool(load(mutant).dump())
    assert loaded > 10


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ("date,APPLE,\n2026-03-02,5,7\n", "column 3 ('') is not used"),
        ("date,product,forecast,store\n2026-03-02,APPLE,5,north\n", "column 4 ('store') is not used"),
        ("product,2026-03-02,2026-03-09,2026-03-16\nAPPLE,70,70,70\n", "a week apart"),
    ],
)
def test_what_may_change_a_forecasts_meaning_is_noted(tmp_path, table, note):
    (tmp_path / "table.csv").write_text(table)
    (tmp_path / "chain.toml").write_text(f'forecast = "table.csv"\n{CHAIN}')
    load_chain(tmp_path / "chain.toml", notes=(notes := []))
    assert note in notes[0]
