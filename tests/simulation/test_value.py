import json
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from schemas.chain import Chain
from slapship.value import output, sample, words
from slapship.value.assumptions import Assumptions
from slapship.value.estimates import Estimate, student
from slapship.value.layouts import BACKWARDS, FORWARDS, after_main, layouts
from slapship.value.spells import Spells, spells_of
from slapship.value.study import study
from streams.errors import InvalidInput
from tests.support.machine import slapship
from tests.support.worlds import chain_of, network_of

SCRIPT = "<script>alert(1)</script>"
CHAIN = f"""
calendar = {{ start = 2026-03-02T00:00:00 }}
supply = {{ lead_time = 2 }}
distribution = {{ lead_time = 2 }}
costs = {{ holding = 0.1, store_holding = 0.2, shortage = 4 }}
installations = [{{ name = "plant", main = true }}, {{ name = "{SCRIPT}", readers = ["door"] }}]
products = [{{ id = "[red]tea", demand = 20 }}, {{ id = "new" }}]
"""


def studied(chain, loss, read_rate, periods=40, runs=2, size=12, spells=()):
    rates = {each.name: read_rate for each in after_main(chain)}
    return study(
        chain,
        chain.products,
        Assumptions(loss, rates, periods // 2, 0.05, 100, periods, runs, size, 1, spells),
    )


def test_roll_outs_run_both_ways_and_include_the_chain_files_own():
    found = {each.portals: each[1:] for each in layouts(chain_of("port* plant road depot* store"))}
    assert found == {
        ("road",): ((FORWARDS,), False),
        ("road", "depot"): ((FORWARDS,), False),
        ("road", "depot", "store"): ((FORWARDS, BACKWARDS), False),
        ("store",): ((BACKWARDS,), False),
        ("depot", "store"): ((BACKWARDS,), False),
        ("depot",): ((), True),
    }


@pytest.mark.parametrize(
    ("way", "period", "more"),
    [
        ("port plant road depot store", "1d", {"ship_multiple": 6, "order_minimum": 50}),
        ("plant store", "2s", {"costs": {"order": 3, "order_fixed": 20}, "distribution": {"lead_time": 1}}),
        ("plant road store", "1w", {"ends": "2026-06-01", "distribution": {"lead_time": {1: 0.8, 5: 0.2}}}),
    ],
)
def test_with_no_loss_readers_save_exactly_nothing(way, period, more):
    settings = json.loads(chain_of(way, means=[15, 0.5]).dump())
    settings["calendar"]["period"] = period
    settings["products"][0] |= more
    found = studied(Chain.model_validate(settings), loss=0, read_rate=1)
    assert found.ceiling == (0, 0, 0) and found.book_stock.cost.mean > 0
    for result in found.results:
        assert result.saving == result.missed_reads == (0, 0, 0)
        assert result.net.mean == pytest.approx(-result.tags - result.portals)
    assert "they save nothing" in words.conclusion(found)


def test_with_loss_they_save_most_of_what_true_books_would():
    found = studied(chain_of(means=[30, 20, 10]), loss=0.06, read_rate=0.95, periods=100, runs=3)
    doors, _, store = found.results
    assert doors.saving == (0, 0, 0) and doors.break_even.mean < 0
    assert found.best is store and store.net.low > 0
    assert 0.9 < store.saving.mean / found.ceiling.mean < 1.02
    assert store.net.mean == pytest.approx(
        store.saving.mean - store.missed_reads.mean - store.tags - store.portals
    )
    assert store.tags * (store.break_even.mean / 0.05 - 1) == pytest.approx(store.net.mean)
    assert found.tags_per_year == pytest.approx(60 * 365 / 0.94, rel=0.05)


def test_what_is_too_close_to_call_is_a_layout_that_may_pay():
    found = studied(chain_of(means=[5]), loss=0.1, read_rate=1, periods=4)
    doors, _, store = found.results
    results = [doors._replace(net=Estimate(-500, -502, -498)), store._replace(net=Estimate(-550, -1150, 50))]
    assert "a portal at store is -550 ± 600" in words.conclusion(replace(found, results=results))


def test_a_tree_is_rolled_out_by_distance_from_main_or_from_the_stores():
    stores = ("north", "east", "south")
    assert {each.portals: each.roll_outs for each in layouts(network_of())} == {
        ("road",): (FORWARDS,),
        ("road", "depot", "north"): (FORWARDS,),
        ("road", "depot", *stores): (FORWARDS, BACKWARDS),
        stores: (BACKWARDS,),
        ("depot", *stores): (BACKWARDS,),
    }


def test_each_portal_of_a_tree_has_its_part_of_the_saving_and_of_the_sales_that_are_won_back():
    found = studied(network_of(unmet="lost"), loss=0.15, read_rate=1)
    stores = next(each for each in found.results if each.layout.portals == ("north", "east", "south"))
    everywhere = max(found.results, key=lambda each: len(each.layout.portals))
    assert sum(each.net.mean for each in found.stores) == pytest.approx(stores.net.mean)
    assert sum(each.net.mean for each in found.stores + found.on_the_way) == pytest.approx(
        everywhere.net.mean
    )
    assert [each.portals for each in found.on_the_way] == [("depot",), ("road",)]
    assert max(found.stores, key=lambda each: each.net.mean).portals == ("south",)  # its shortage costs most
    assert stores.performance.lost_sales.mean < 0.7 * found.book_stock.lost_sales.mean
    assert (
        "Sales lost a year" in words.service(found) and words.name(found, stores.layout.portals) == "3 stores"
    )


def test_a_portal_behind_a_leg_that_stops_pays_through_express():
    settings = json.loads(chain_of("plant road port store", lead_time=10, unmet="lost").dump())
    settings |= {"express": {"lead_time": 1}, "costs": settings["costs"] | {"express": 2}}
    found = studied(Chain.model_validate(settings), 0, 1, periods=70, spells=(Spells("road", 30, 8),))
    savings = {each.layout.portals: each.saving.mean for each in found.results}
    assert savings["store",] == 0  # it sees no sooner than the delivery notes do
    assert (
        savings["road", "port"] == savings["port",] > 0.03 * found.book_stock.cost.mean
        and found.book_stock.express > 0
    )
    assert "road stops for 8 periods in every 30" in words.assumed(found)


@pytest.mark.parametrize("delay", [None, 4])
def test_spells_come_as_often_and_last_as_long_as_asked(delay):
    drawn = list(Spells("port", 50, 10, delay).draw(100_000, np.random.default_rng(1)))
    assert len(drawn) == pytest.approx(2000, rel=0.05)
    assert np.mean([len(each.periods) - (delay or 0) for each in drawn]) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depot", "LEG:EVERY:LASTING"),
        ("dpot:60:10", "did you mean 'depot'"),
        ("plant:60:10", "no installation after main"),
        ("depot:10:10", "less than EVERY"),
        ("depot:60:10:0", "from 1 to 90"),
    ],
)
def test_spells_that_cannot_be_are_refused(text, cause):
    with pytest.raises(InvalidInput, match=cause):
        spells_of(text, network_of())
    assert spells_of("east:60:10:3", network_of()) == Spells("east", 60, 10, 3)


def test_large_sums_and_long_names_fit_80_columns(capsys, monkeypatch):
    chain = chain_of("plant road regional-distribution-centre store")
    rates = dict.fromkeys((each.name for each in chain.installations), 1.0)
    monkeypatch.setattr(output, "out", Console(width=80))
    output.print_study(study(chain, chain.products, Assumptions(0.1, rates, 5, 300, 1e6, 10, 2, 1, 1)))
    table = capsys.readouterr().out
    assert "in thousands" in table and "Store backwards" in table and "-3,000" in table and "…" not in table


def test_a_sample_stands_for_the_whole_catalogue():
    rng = np.random.default_rng(1)
    means = np.r_[5000, rng.lognormal(1, 1.5, 499)]
    chain = chain_of(means=means.tolist())
    chance = sample.chances(chain, chain.products, 100, 12)
    samples = [sample.drawn(chance, rng) for _ in range(2000)]
    assert all(len(each) == 12 and 0 in each for each in samples)
    for values in (means, np.sqrt(means)):
        assert np.mean([(values / chance)[each].sum() for each in samples]) == pytest.approx(
            values.sum(), rel=0.02
        )


def test_intervals_are_students():
    assert [student(freedom) for freedom in (1, 4, 29)] == pytest.approx([12.706, 2.776, 2.045], abs=0.001)
    assert Estimate.of(np.array([1.0, 2, 3, 4, 5])) == pytest.approx((3, 1.037, 4.963), abs=0.001)


def test_the_command_prints_json_and_writes_a_report_in_which_names_stay_text(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN)
    done = slapship("value", "chain.toml", "--periods", 30, "--runs", 2, "--json", cwd=tmp_path)
    assert [layout["portals"] for layout in json.loads(done.stdout)["layouts"]] == [[SCRIPT]]
    assert "no demand in the chain file: 1 product" in done.stderr
    page = (tmp_path / "value.html").read_text()
    assert "&lt;script&gt;alert(1)" in page and "<script" not in page and "<svg" in page


def test_the_table_says_what_was_assumed(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN.replace(SCRIPT, "[red]shop"))
    done = slapship(
        "value", "chain.toml", "--periods", 20, "--runs", 2, "--loss", 0, "--no-report", cwd=tmp_path
    )
    text = " ".join(done.stdout.split())
    assert "[red]shop * 0 " in text and "0% of shipped units are lost" in text and "they save nothing" in text
    assert not (tmp_path / "value.html").exists()


@pytest.mark.parametrize(
    ("options", "place"),
    [
        (["--loss", "2"], "--loss"),
        (["--tag-price", "nan"], "--tag-price"),
        (["--report", "no/such.html"], "--report"),
        (["--report", "chain.toml"], "would overwrite"),
        ([], "none has a demand"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, options, place):
    (tmp_path / "chain.toml").write_text(CHAIN.replace(", demand = 20", ""))
    assert place in slapship("value", "chain.toml", *options, cwd=tmp_path, status=2).stderr
