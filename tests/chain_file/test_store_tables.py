import pytest

from schemas import Chain
from streams.chain_file import load_chain
from streams.errors import InvalidInput
from tests.support.chains import MANUAL, installation

STORES = """Store;Store number;Readers;Lead time;Delivery days;Store holding cost;Manager
north;0012;"door-1; door-2";3;Mon, Thu;0,5;Ann
;14;;;;;Bob
"""
ASSORTMENT = "store,product,mean\n12,TEA,9\n0014,tea,\n*,JAM,\nnorth,RYE,\n"


@pytest.fixture
def load(tmp_path):
    def loaded(stores=STORES, assortment=ASSORTMENT, notes=None):
        (tmp_path / "stores.csv").write_text(stores, "utf-8")
        (tmp_path / "carried.csv").write_text(assortment)
        chain = MANUAL.but(
            stores="stores.csv",
            assortment="carried.csv",
            installations=[installation("plant"), installation("road", "dock")],
            products=[{"id": name, "demand": 1} for name in ("TEA", "JAM", "RYE")],
        )
        return load_chain(chain.write(tmp_path), notes=notes)

    return loaded


def test_each_row_is_a_store_behind_the_files_last_installation(load):
    chain = load(notes=(notes := []))
    assert (chain.topology.parents, chain.store_places) == ((-1, 0, 1, 1), {"north": 2, "14": 3})
    north = chain.installations[2]
    assert (north.readers, north.numbers, north.costs.store_holding) == (
        ("door-1", "door-2"),
        ("0012",),
        (0.5,),
    )
    assert len(notes) == 1 and "'Manager'" in notes[0]


def test_goods_leave_so_that_they_arrive_on_a_delivery_day(load):
    assert set(load().installations[2].distribution.closed) == {"mon", "wed", "thu", "fri", "sun"}


@pytest.mark.parametrize("cells", ["Mon\u2013Thu,", "mon .. thu,", ",Friday \u2013 Sunday"])
def test_a_run_of_weekdays_holds_those_between_with_any_dash(load, cells):
    chain = load(stores=f"name,number,ship days,closed\nnorth,12,{cells}\nsouth,14,,\n")
    assert set(chain.installations[2].distribution.closed) == {"fri", "sat", "sun"}


def test_the_assortment_may_give_a_demand_in_the_chains_period(load):
    chain = load(assortment=ASSORTMENT.replace("mean", "Daily demand"))
    assert chain.demand(chain.products[0], 2).mean == (9,)


def test_the_assortment_names_stores_by_name_or_number(load):
    chain = load()
    assert [chain.stores_of(product) for product in chain.products] == [(2, 3), (2, 3), (2,)]
    assert [chain.demand(chain.products[0], store).mean for store in (2, 3)] == [(9,), (1,)]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stores": "store,lead time\nnorth,0\n"}, "stores.csv, line 2: distribution.lead_time"),
        ({"stores": "store,delivery days\nnorth,Montag Dienstag\n"}, "line 2: delivery_days: 'dienstag'"),
        ({"stores": "store,from\nnorth,raod\n"}, "installations.from: 'north' .* did you mean 'road'"),
        ({"stores": "store,readers\nnorth,door\nsouth,door\n"}, "'door' is listed in two places"),
        ({"stores": "town,manager\nYork,Ann\n"}, "found no name or numbers column"),
        ({"stores": "store,lead time (weeks)\nnorth,1\n"}, r"'lead time \(weeks\)' may be the lead_time"),
        ({"stores": "store,closed\nnorth,2026-12-24..2026-12-26\n"}, "line 2: distribution.closed"),
        ({"assortment": "store,product,weekly demand\n*,TEA,70\n"}, "did you mean 'mean'"),
        ({"stores": "store,readers\n"}, "lists no stores"),
        ({"assortment": ASSORTMENT + "nroth,TEA,\n"}, "line 6: the chain has no store 'nroth'; did you mean"),
        ({"assortment": ASSORTMENT + "north,COD,\n"}, "line 6: the chain has no product 'COD'"),
        ({"assortment": ASSORTMENT + "north,TEA,2\n"}, "line 6: this product is listed twice"),
        ({"assortment": "store,product\n*,TEA\n"}, "no store carries 'JAM'"),
    ],
)
def test_a_fault_is_named_with_its_place_and_cause(load, tables, message):
    with pytest.raises(InvalidInput, match=message):
        load(**tables)


def test_pairs_that_are_written_alike_share_their_terms_also_in_the_log(load):
    chain = load(assortment=ASSORTMENT.replace("tea,", "tea,9"))
    for each in (chain, Chain.model_validate_json(chain.dump())):
        north, other = each.products[0].stores.values()
        assert north is other and north.demand.mean == (9,)


def test_too_many_stores_are_refused_before_the_file_is_parsed(tmp_path):
    (tmp_path / "chain.toml").write_text("[[installations]]\nno TOML\n" * 10_001)
    with pytest.raises(InvalidInput, match="installations: a chain can have at most 10,000, not 10,001"):
        load_chain(tmp_path / "chain.toml")
