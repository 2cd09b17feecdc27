"""The command, checked against a simulator that shares no code with it."""

import csv
import json
import math
import os
from datetime import date, datetime, timedelta
from statistics import NormalDist, fmean, pstdev

import numpy as np
import pytest
from typer.testing import CliRunner

from slapship.cli import app
from streams.errors import InvalidInput
from tests.support.chains import BASE, installation
from tests.support.machine import shared, slapship

FIRST = date(2025, 1, 6)  # a Monday


def installations(*names, readers=True):
    return [installation(name, *[name] * readers) for name in names]


CHAIN = BASE.but(
    calendar={"start": datetime(2010, 1, 1), "timezone": "America/Chicago"},
    costs={"order": 0.01, "ship": 0.005, "holding": 0.02, "store_holding": 0.03, "shortage": 0.6},
    installations=installations("plant", "road", "store"),
)


def made_up_sales(days=80):
    rng = np.random.default_rng(1)
    return {
        "tea": rng.poisson(np.resize([8, 8, 9, 10, 14, 25, 0], days)).tolist(),
        "cups": (24 * rng.poisson(0.2, days) - rng.poisson(0.1, days)).tolist(),  # with returns
        "pots": rng.poisson(0.07, days).tolist(),
    }


class Run:
    def __init__(self, folder):
        self.chain, self.sales = folder / "chain.toml", folder / "sales.csv"
        self.decisions_file, self.report = folder / "decisions.jsonl", folder / "report.html"

    def write(self, sales, dates=None, period="1d", supply=4, distribution=2, closed=(), **changes):
        CHAIN.but(
            calendar={"period": period},
            supply={"lead_time": supply, "closed": closed},
            distribution={"lead_time": distribution},
            **changes,
        ).write(self.chain.parent)
        rows = list(zip(*sales.values(), strict=True))
        dates = dates or [FIRST + timedelta(days=day) for day in range(len(rows))]
        with self.sales.open("w", newline="") as file:
            csv.writer(file).writerows(
                [["date", *sales], *([day, *row] for day, row in zip(dates, rows, strict=True))]
            )
        return self

    def __call__(self, *options, history=20, warm_up=10):
        arguments = [self.chain, self.sales, "--history", history, "--warm-up", warm_up, "--json"]
        arguments += ["--decisions", self.decisions_file, "--report", self.report, *options]
        done = CliRunner().invoke(app, ["backtest", *map(str, arguments)], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        self.decisions = [json.loads(line) for line in self.decisions_file.read_text().splitlines()]
        return json.loads(done.stdout)

    def of(self, product):
        return {each["period"]: each for each in self.decisions if each["product"] == product}


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path)


def simulate(sold, decide, supply, distribution, history=20, warm_up=10, lost=False):
    """Cost, fill rate and stock of one product."""
    orders, shipments = [0] * (supply - 1), [0] * (distribution - 1)
    main = store = cost = served = demanded = held = 0
    for period in range(history, len(sold)):
        downstream = store + sum(shipments)
        ship, order = decide(period, main, downstream, downstream + main + sum(orders))
        assert 0 <= ship <= main and order >= 0
        orders.append(order), shipments.append(ship)
        main, store = main - ship + orders.pop(0), store + shipments.pop(0)
        at_once = max(min(sold[period], store), 0)
        store -= sold[period]
        if period >= history + warm_up:
            cost += 0.01 * order + 0.005 * ship + 0.02 * main + (0.03 * store if store > 0 else -0.6 * store)
            served, demanded, held = (
                served + at_once,
                demanded + max(sold[period], 0),
                held + main + max(store, 0),
            )
        store = max(store, 0) if lost else store
    return pytest.approx([cost, served / demanded, held / (len(sold) - history - warm_up)])


def following(decisions):
    def decide(period, main, downstream, total):
        decision = decisions[period]
        position = decision["position"]
        assert position["installations"]["plant"] - position["to_ship"] == main
        assert (position["downstream"], position["total"]) == (downstream, total)
        return decision["ship"], decision["order"]

    return decide


def textbook(sold, supply, distribution, extra_z=0):
    def decide(period, main, downstream, total):
        recent, z = sold[max(period - 56, 0) : period] or [0], NormalDist().inv_cdf(0.6 / 0.63) + extra_z
        ship_up_to, order_up_to = (
            max(math.ceil(fmean(recent) * lead + z * pstdev(recent) * math.sqrt(lead)), 0)
            for lead in (distribution, supply + distribution)
        )
        return min(main, max(ship_up_to - downstream, 0)), max(order_up_to - total, 0)

    return decide


def figures(score):
    return [score["cost"], score["fill_rate"], score["stock"]]


@pytest.mark.parametrize(
    ("supply", "distribution", "history", "settings"),
    [
        (4, 2, 20, {}),
        (1, 1, 0, {}),
        (2, 1, 1, {"installations": installations("plant", "store")}),
        (9, 5, 20, {"installations": installations("plant", "store", readers=False)}),
        (
            3,
            3,
            20,
            {"installations": installations("port", "plant", "road", "depot", "store", readers=False)},
        ),
        (4, 2, 20, {"policy": {"follow": "confirmed"}}),
    ],
)
def test_all_policies_cost_what_a_plain_simulator_says(run, supply, distribution, history, settings):
    sales = made_up_sales()
    result = run.write(sales, supply=supply, distribution=distribution, **settings)(history=history)
    for (name, sold), found in zip(sales.items(), result["by_product"], strict=True):
        lanes = supply, distribution
        assert list(run.of(name)) == list(range(history, 80))
        assert figures(found["slapship"]) == simulate(sold, following(run.of(name)), *lanes, history)
        assert figures(found["textbook"]) == simulate(sold, textbook(sold, *lanes), *lanes, history)
        tuned = textbook(sold, *lanes, result["tuned_extra_z"])
        assert figures(found["tuned"]) == simulate(sold, tuned, *lanes, history)
    ours, theirs = (
        sum(each[policy]["cost"] for each in result["by_product"]) for policy in ("slapship", "textbook")
    )
    assert [result["slapship"]["cost"], result["textbook"]["cost"]] == pytest.approx([ours, theirs])
    assert result["ratio"] == pytest.approx(ours / theirs) and result["warnings"] == []


def test_shoppers_who_leave_are_charged_once_and_counted(run):
    sales = made_up_sales()
    result = run.write(sales, policy={"unmet": "lost"})()
    for (name, sold), found in zip(sales.items(), result["by_product"], strict=True):
        assert figures(found["slapship"]) == simulate(sold, following(run.of(name)), 4, 2, lost=True)
        assert figures(found["textbook"]) == simulate(sold, textbook(sold, 4, 2), 4, 2, lost=True)
    ours = result["slapship"]
    assert ours["lost_sales"] == pytest.approx(ours["costs"]["shortage"] / 0.6) and ours["probably_lost"] > 0
    assert "probably lost" in run.report.read_text()


def test_forecasts_are_judged_over_the_lead_time_beside_simple_ones(run):
    sold = made_up_sales()["tea"]
    forecast = run.write({"tea": sold})()["forecast"]
    ours, naive, average, *_ = forecast["methods"]
    starts = range(30, 75)
    actual = np.array([sum(sold[start : start + 6]) for start in starts])
    misses = [sum(sold[start - 7 : start - 1]) for start in starts] - actual
    assert (forecast["horizon"], forecast["origins"]) == (6, 45)
    assert [naive["error"], naive["bias"]] == pytest.approx([abs(misses).sum(), misses.sum()] / actual.sum())
    assert ours["error"] < min(naive["error"], average["error"]) and abs(ours["bias"]) < 0.1


def test_the_librarys_best_method_is_shown_if_it_is_installed(run):
    pytest.importorskip("statsforecast")
    *_, average, library = run.write(made_up_sales(40))()["forecast"]["methods"]
    assert library["method"].startswith("statsforecast") and 0.5 < library["error"] / average["error"] < 2


class TestStores:
    LEAD_TIMES = {"north": 2, "south": 4}

    def written(self, run, rows, **changes):
        stores = [
            installation(name, name, distribution={"lead_time": days}, numbers=[days], **{"from": "road"})
            for name, days in self.LEAD_TIMES.items()
        ]
        run.write(made_up_sales(), installations=[*installations("plant", "road"), *stores], **changes)
        lines = (
            f"{FIRST + timedelta(days=day)},{store},{name},{units}\n" for day, store, name, units in rows
        )
        run.sales.write_text("date,store,product,quantity\n" + "".join(lines))
        return run

    @pytest.mark.parametrize("unmet", ["backlog", "lost"])
    def test_each_store_is_served_from_one_stock_on_its_own_lane(self, run, unmet):
        tea = made_up_sales(60)["tea"]
        sold = {"north": tea, "south": [units // 3 for units in tea[::-1]]}
        rows = [(day, store, "tea", sold[store][day]) for day in range(60) for store in sold]
        rows += [(day, "004", "pots", day % 2) for day in range(60)] + [(5, "west", "tea", 9)]
        result = self.written(run, rows, policy={"unmet": unmet})()
        assert [*run.of("pots")[20]["stores"]] == ["south"] and "such as 'west'" in result["warnings"][0]
        holding = 0
        for store, lead_time in self.LEAD_TIMES.items():
            shelf, coming = 0, [0] * (lead_time - 1)
            for period, decision in run.of("tea").items():
                assert decision["stores"][store]["downstream"] == shelf + sum(coming)
                coming.append(decision["stores"][store]["ship"])
                shelf += coming.pop(0) - sold[store][period]
                shelf = max(shelf, 0) if unmet == "lost" else shelf
                holding += 0.03 * max(shelf, 0) * (period >= 30)
        found = result["by_product"][0]
        assert found["slapship"]["costs"]["store_holding"] == pytest.approx(holding)
        assert found["slapship"]["fill_rate"] > 0.85 and found["textbook"]["fill_rate"] > 0.85

    def test_a_table_without_stores_is_refused(self, run):
        self.written(run, []).sales.write_text(
            "date,tea\n" + "".join(f"2025-01-{day:02},3\n" for day in range(1, 32))
        )
        with pytest.raises(InvalidInput, match="names none of the chain's stores"):
            run()


def test_no_other_safety_factor_is_cheaper_than_the_tuned_one(run):
    sales = made_up_sales() | {"rising": [day // 2 for day in range(80)]}
    result = run.write(sales)()
    costs = {
        tenths / 10: sum(
            simulate(sold, textbook(sold, 4, 2, tenths / 10), 4, 2).expected[0] for sold in sales.values()
        )
        for tenths in range(-30, 60)
    }
    assert result["tuned_extra_z"] == min(costs, key=costs.get) != 0
    assert result["tuned_ratio"] == pytest.approx(result["slapship"]["cost"] / min(costs.values()))


RANDOM = {"supply": {2: 0.6, 3: 0.1, 9: 0.3}, "distribution": {1: 0.3, 2: 0.5, 3: 0.2}}


def test_cutting_or_changing_the_future_changes_no_earlier_decision(run):
    sales = made_up_sales()
    run.write(sales, **RANDOM)()
    whole = run.decisions
    run.write({name: [*sold[:49], 999] for name, sold in sales.items()}, **RANDOM)()
    assert len(run.decisions) == 3 * 30 and run.decisions == whole[: 3 * 30]


def test_random_lead_times_follow_the_seed_and_are_the_same_whatever_slapship_does(run):
    sales = {"tea": made_up_sales(50)["tea"]}
    first = run.write(sales, **RANDOM)()
    assert run("--seed", 2)["textbook"] != first["textbook"]
    other = run.write(sales, **RANDOM, policy={"learn": False}, products=[{"id": "tea", "demand": 3}])()
    assert (other["tuned"], other["textbook"]) == (first["tuned"], first["textbook"])
    assert other["slapship"] != first["slapship"]


def test_the_history_is_learned_from_and_the_dates_give_the_calendar(run):
    run.write(made_up_sales(70))(history=56)
    tea = run.of("tea")
    assert tea[56]["starts"] == "2025-03-03T06:00:00Z" and tea[69]["starts"] == "2025-03-16T05:00:00Z"
    assert tea[56]["position"]["total"] == 0 and tea[56]["order"] > 60
    assert tea[61]["why"]["demand"] > 18 and tea[62]["why"]["demand"] == 0


def test_quiet_weeks_before_a_first_sale_count(run):
    run.write({"pots": [0] * 54 + [1] + [0] * 15})(history=56)
    assert run.of("pots")[56]["order_up_to"] <= 2


def test_a_listed_product_keeps_its_terms_under_its_columns_name(run):
    tea = {"id": "TEA", "gtin": "00614141123452", "ship_multiple": 6, "order_minimum": 100}
    listed = [tea | {"ends": date(2025, 3, 6)}, {"id": "unsold"}]
    result = run.write({"614141123452": made_up_sales()["tea"]}, products=listed, closed=["sun"])()
    tea = run.of("614141123452")
    assert len(tea) == len(run.decisions) == 60 and any(each["ship"] for each in tea.values())
    for period, each in tea.items():
        assert each["order"] == 0 or (each["order"] >= 100 and period % 7 != 6 and period < 60)
    assert result["textbook"]["costs"]["ship"] / 0.005 % 6 == pytest.approx(0)
    assert result["textbook"]["fill_rate"] > 0.85  # what is asked for after the season is not missed


def test_a_column_may_be_headed_by_another_products_alias(run):
    sales = {"TEA": [3] * 32, "5512": [1] * 32}
    assert run.write(sales, products=[{"id": "TEA", "aliases": ["5512"]}])()["products"] == 2


class TestCalendars:
    SALES = {"tea": [5, 6, 4, 7] * 10}

    def test_weekly_rows(self, run):
        weeks = [FIRST + timedelta(weeks=week) for week in range(40)]
        assert run.write(self.SALES, weeks, period="1w")()["warnings"] == []
        assert run.of("tea")[39]["starts"].startswith(str(weeks[39]))
        assert "is 7 days, and the chain file's is not" in run.write(self.SALES, weeks)()["warnings"][0]

    def test_monthly_rows(self, run):
        months = [date(2020 + month // 12, month % 12 + 1, 1) for month in range(40)]
        assert run.write(self.SALES, months, period="30d")()["periods"] == 40

    def test_missing_days_have_no_sales(self, run):
        weekdays = [FIRST + timedelta(days=day) for day in range(56) if day % 7 < 5]
        result = run.write(self.SALES, weekdays)()
        assert result["periods"] == 54 and "14 periods, the first on 2025-01-11" in result["warnings"][0]

    def test_single_sales_are_summed_into_the_chains_weeks(self, run):
        run.write(self.SALES, period="1w")
        rows = (f"{FIRST + timedelta(days=day)},tea,2\n" for day in range(7 * 35 + 1))
        run.sales.write_text("date,product,quantity\n" + "".join(rows))
        assert run()["periods"] == 35 and run.of("tea")[34]["why"]["demand"] == pytest.approx(14, rel=0.05)

    def test_a_mistyped_year_is_refused(self, run):
        dates = [FIRST + timedelta(days=day) for day in range(39)] + [date(2052, 2, 14)]
        with pytest.raises(InvalidInput, match="between 2025-02-13 and 2052-02-14"):
            run.write(self.SALES, dates)()


class TestBadInput:
    def test_a_table_that_is_too_short(self, run):
        with pytest.raises(InvalidInput, match=r"sales\.csv: has 30 periods, so none is left"):
            run.write(made_up_sales(30))()

    def test_an_unreadable_cell_is_named_in_the_result(self, run):
        result = run.write({"tea": [3] * 35 + ["lots"] + [3] * 4, "cups": [1] * 40})()
        assert result["warnings"] == ["the result leaves out 1 record that could not be read"]

    def test_no_demand_to_go_by_when_learning_is_off(self, run):
        with pytest.raises(InvalidInput, match="'tea' has no demand"):
            run.write(made_up_sales(), policy={"learn": False})()

    def test_outputs_never_overwrite_inputs(self, run):
        before = run.write(made_up_sales()).sales.read_text()
        with pytest.raises(InvalidInput, match="would overwrite"):
            run("--decisions", run.sales)
        with pytest.raises(InvalidInput, match="its folder does not exist"):
            run("--report", run.sales.parent / "nowhere" / "report.html")
        assert run.sales.read_text() == before

    def test_a_table_without_a_sale_has_no_ratio(self, run):
        result = run.write({"tea": [0] * 40})()
        assert result["ratio"] is None and figures(result["slapship"]) == [0, None, 0]
        assert (result["tuned_ratio"], result["tuned_extra_z"]) == (None, 0)


def test_people_get_a_table_and_a_report_in_which_names_stay_text(run, tmp_path):
    names = "<script>alert(1)</script>", "=1+1", "[bold]"
    run.write(dict(zip(names, made_up_sales(100).values(), strict=True)))
    done = slapship(
        "backtest", run.chain, run.sales, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert "3 products, 16 periods" in done.stdout and "Fill rate" in done.stdout
    assert "Tuned rule" in done.stdout and "than the tuned rule, and" in done.stdout
    assert "Decided 44 of 44 periods" in done.stderr and "backtest.html" in done.stderr
    page = (tmp_path / "backtest.html").read_text()
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page and ">=1+1<" in page


def test_a_slice_of_real_sales_costs_less_than_the_textbook_rule(run):
    with shared("data", "planning", "m5", "daily_units.csv").open() as file:
        rows = [[row[0], *row[1::12]] for row in csv.reader(file)][:251]
    with run.sales.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    run.chain = shared("scenarios", "backtest.toml")
    result = run(history=56, warm_up=28)
    assert result["ratio"] < 0.9 and result["tuned"]["cost"] < result["textbook"]["cost"]
