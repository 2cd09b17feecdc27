"""The page of a chain with several stores, lost sales and express."""

import csv
import io
from datetime import date

import pytest
from playwright.sync_api import expect

from slapship.page import mount
from streams.planning.reason import store_reason
from tests.page import troubled_network
from tests.page.troubled_network import LAST, STORES, latest
from tests.page.using import at_desk_and_phone, fill, fits, follow, markup, press
from tests.support import books
from tests.support.service import Embedded


def picks(body):
    return list(csv.DictReader(io.StringIO(body.decode("utf-8-sig"), "")))


def picked(service, product):
    """By store: units to ship and to send by express, and whether that is confirmed."""
    rows = (row for row in picks(service.request("/picks.csv").body) if row["product"] == product)
    return {
        row["store"].lstrip("'"): (int(row["ship"]), int(row["express"]), row["confirmed"]) for row in rows
    }


@pytest.fixture
def new_network(tmp_path):
    """It has decided period 0, and counts only on what is confirmed."""
    chain = troubled_network.write_chain(tmp_path, follow="confirmed", learn=False)
    with Embedded(chain, tmp_path / "data", mount=mount) as service:
        service.post([books.count(-0.1, "plant", 1000, name) for name in troubled_network.DEMAND])
        service.post(
            [books.count(-0.1, store, 3, name) for name in troubled_network.DEMAND for store in STORES]
        )
        service.close(0)
        yield service


@at_desk_and_phone
def test_from_the_network_to_a_product_to_a_store_and_back(network, visit, screen):
    page, tea = visit(network, **screen), latest(network)["TEA"]
    follow(page, "TEA")
    expect(page.locator("#product-stores .foot")).to_contain_text("8 of 10 stores")
    page.locator("#product-stores input").fill("104")  # its number
    expect(page.locator("#product-stores a")).to_have_text(["<b>west</b>"])
    own = tea["stores"]["<b>west</b>"]
    expect(page.locator("#product-stores tbody")).to_contain_text(f"Needs {own['need']}: main is short")
    assert fits(page)
    follow(page, "<b>west</b>")
    expect(page.locator("#reason")).to_have_text(store_reason(own))
    expect(page.locator("#history tbody tr")).to_have_count(LAST + 1)
    assert fits(page)
    follow(page, "← All products of <b>west</b>")
    expect(page.locator("#store-products a")).to_have_count(3)
    assert fits(page)
    assert markup(page) == 0
    page.locator("#store-products").get_by_role("link", name="RICE").click()
    follow(page, "← RICE in all stores")
    expect(page.locator("#product-name")).to_have_text("RICE")
    expect(page.locator("#product-stores input")).to_have_value("")


def test_lost_sales_are_worded_counted_and_plotted(network, visit):
    page, why = visit(network, "product=TEA"), latest(network)["TEA"]["why"]
    expect(page.locator("#risk-title")).to_have_text("Chance of losing sales")
    expect(page.locator("#lost b")).to_have_text([f"{why['sales_at_risk']:.0f}", f"{why['lost_sales']:.0f}"])
    expect(page.get_by_role("button", name="Lost sales")).to_be_visible()
    expect(page.locator("#sales-chart .legend")).to_contain_text(f"Sold {why['sales']['sold'][-1]}")
    shapes = {
        kind: page.locator(f"#sales-chart path.{kind}").get_attribute("d")
        for kind in ("bars", "band", "marks")
    }
    assert shapes["bars"].count("M") == LAST
    assert shapes["band"].count("M") > LAST
    assert 0 < shapes["marks"].count("M") < 6
    assert "NaN" not in page.locator("#product").inner_html()


@at_desk_and_phone
def test_shelves_are_ranked_by_what_their_doubt_costs_and_show_both_figures(network, visit, screen):
    page, rice = visit(network, "view=counts", **screen), latest(network)["RICE"]
    on_the_books, estimate = rice["position"]["installations"]["south"], rice["stores"]["south"]["estimate"]
    assert estimate < on_the_books / 2
    costs = [row["doubt_cost"] for row in network.request("/page/shelves-to-count").json()["rows"]]
    assert costs == sorted(costs, reverse=True)
    assert (
        0
        < sum(own.get("doubt_cost", 0) for own in rice["stores"].values())
        < rice["why"]["estimate"]["cost"] + 0.01
    )
    page.locator("#stores-to-count").get_by_role("link", name="south").click()
    expect(page.locator("#shelves-title")).to_contain_text("In south")
    expect(page.locator("#shelves tbody bdi")).to_have_count(0)  # the other stores' rows have gone
    assert fits(page)
    page.locator("#shelves").get_by_role("link", name="RICE").click()
    expect(page.locator("#estimate b").first).to_have_text(str(on_the_books))
    assert float(page.locator("#estimate b").nth(1).inner_text()) == pytest.approx(estimate, abs=0.5)
    expect(page.locator("#estimate")).to_contain_text("Count the shelf")


def test_one_stores_shipment_and_express_are_changed_and_the_rest_confirmed(new_network, visit):
    page, before = visit(new_network, "product=RICE&store=south"), latest(new_network)
    press(page, "Change…")
    fill(page, ship=1000, express=2)
    expect(page.get_by_role("dialog")).to_contain_text("could be shipped")
    fill(page, ship=5)
    press(page, "Save")
    expect(page.locator("#quantities b")).to_have_text(["5", "2"])
    follow(page, "← RICE in all stores")
    expect(page.locator("#answer")).to_contain_text("still to confirm")
    press(page, "Confirm")
    expect(page.locator("#answer")).to_contain_text("The books count on")
    page.get_by_role("navigation").get_by_role("link", name="Stores").click()
    follow(page, "=east()")
    expect(page.locator("#store-name")).to_have_text("=east()")
    press(page, "Confirm 2…")
    press(page, "Confirm them")
    expect(page.locator("#confirm-store")).to_have_text("Nothing to confirm")
    with page.expect_download() as download:
        follow(page, "Its pick list")
    rows = picks(download.value.path().read_bytes())
    assert [(row["store"], row["product"], row["confirmed"]) for row in rows] == [
        ("'=east()", name, "yes") for name in ("RICE", "SALT", "TEA")
    ]
    sent = {name: (own["ship"], own["express"], "yes") for name, own in before["RICE"]["stores"].items()}
    sent["south"] = 5, 2, "yes"
    assert picked(new_network, "RICE") == sent
    new_network.close(1)
    after = latest(new_network)
    for name, (ship, express, _) in sent.items():
        assert after["RICE"]["stores"][name]["downstream"] == 3 + ship + express
    assert [name for name, own in after["SALT"]["stores"].items() if own["downstream"] > 3] == ["=east()"]
    assert after["RICE"]["position"]["on_order"] == before["RICE"]["order"]


def test_a_store_shows_its_part_of_a_planners_forecast_and_no_risk_that_was_not_worked_out(tmp_path, visit):
    own = {"TEA": {"forecast": {"2026-03-04": 900}}, "SALT": {"ends": date(2026, 3, 1)}}
    with Embedded(troubled_network.write_chain(tmp_path, own), tmp_path / "data", mount=mount) as service:
        service.post([books.count(-0.1, "plant", 10_000, "RICE")])
        service.close(0)
        points = service.request("/page/history?id=TEA&store=north").json()["sales"]
        planned = next(point for point in points if point["period"] == 2)
        assert planned["forecast"] == pytest.approx(900 / len(STORES), rel=0.01)
        page = visit(service, "product=SALT&store=north")
        expect(page.locator("#reason")).to_contain_text("the season has ended")
        expect(page.locator("#risk")).to_have_text("Not worked out for this decision.")
        page = visit(service, "product=RICE")
        expect(page.locator("#arrivals")).to_have_text("Nothing is on order.")


def test_an_answer_for_all_stores_cancels_them_or_agrees_with_what_stands(new_network):
    tea = latest(new_network)["TEA"]
    whole = {"product": "TEA", "period": 0} | {what: tea[what] for what in ("ship", "express", "order")}
    new_network.post([{"product": "TEA", "period": 0, "store": "north", "ship": 1}], "/page/confirm")
    for refused, status, cause in (
        (whole | {"replaces": False}, 409, "somebody has changed"),
        (whole | {"ship": 7}, 409, "store by store"),
        (whole | {"store": "nowhere"}, 404, "no such store"),
    ):
        reply = new_network.request("/page/confirm", [refused])
        assert (reply.status, cause in reply.json()["detail"]) == (status, True)
    assert picked(new_network, "TEA")["south"][2] == "no"
    new_network.post([whole | {"ship": 0, "express": 0, "order": 0}], "/page/confirm")
    assert picked(new_network, "TEA") == {}
    assert "ship 0 to 10 stores" in new_network.request("/v1/actions?product=TEA").json()[0]["what"]
    assert len(picked(new_network, "SALT")) == len(STORES)
    assert new_network.request("/picks.csv?store=nowhere").status == 404
