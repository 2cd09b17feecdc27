"""The page as a planner uses it, in Chromium."""

import re
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

from playwright.sync_api import expect

from schemas import Decision
from streams.planning.reason import reason
from tests.page.stocked_chain import (
    BY_URGENCY,
    bare,
    committed,
    decided,
    open_books,
    serving,
    sheet,
    write_chain,
)
from tests.page.using import PHONE, fits, press
from tests.support.books import confirm, read
from tests.support.kafka import broker_address, kafka_environment
from tests.support.machine import free_port
from tests.support.service import Service
from tests.support.small_chain import GTINS, tag, time_of

NAMES = ["<script>alert(1)</script>", "=1+1", '"><img src=x onerror=alert(1)>', "a&b=c#d%20e+f", "W" * 300]


def products(page):
    return page.locator("#rows a")


def row(page, product):
    return page.locator("#rows tr").filter(has=page.get_by_role("link", name=product, exact=True))


def test_decisions_come_most_urgent_first_and_can_be_searched_and_filtered(service, visit):
    page = visit(service)
    expect(products(page)).to_have_text(BY_URGENCY)
    expect(page.get_by_role("heading", level=1)).to_have_text("Decisions for Monday 2 March 2026")
    expect(page.locator("#product-name")).to_have_text("QUINCE")
    pear = decided(service, "PEAR")
    expect(row(page, "PEAR").locator("td")).to_have_text([str(pear["ship"]), str(pear["order"]), "5", ">99%"])
    page.get_by_role("button", name="Urgent 2").click()
    expect(products(page)).to_have_text(["QUINCE", "PEAR"])
    page.get_by_role("button", name="All products").click()
    for words, found in (("pl", ["APPLE", "PLUM"]), (GTINS["PEAR"][1:], ["PEAR"]), (".*", [])):
        page.get_by_role("searchbox").fill(words)
        expect(products(page)).to_have_text(found)
    expect(page.locator("#shown")).to_have_text("No product matches.")


def test_a_product_shows_its_chain_levels_risk_arrivals_and_reason_as_periods_pass(service, visit):
    page = visit(service, "product=APPLE")
    expect(page.locator("#chain b")).to_have_text(["0", "200", "0", "25"])
    service.post([read(0.5 + (serial > 2), "<u>dock</u>", tag(serial)) for serial in range(5)])
    decision = decided(service, "APPLE", 2)
    expect(page.locator("#chain li").nth(2)).to_have_text("<i>road</i> 51 day out 22 days out 3")
    expect(page.locator("#reason")).to_have_text(reason(Decision.model_validate(decision)))
    expect(page.locator("#history tbody tr")).to_have_count(3)
    position, why = decision["position"], decision["why"]
    figures = position["downstream"], decision["ship_up_to"], 25, position["total"], decision["order_up_to"]
    expect(page.locator(".legend b")).to_have_text([*map(str, figures)])
    assert page.locator("#downstream-chart path.downstream").get_attribute("d").count("L") == 2
    expect(page.locator("#risk li")).to_have_count(len(why["stockout"]))
    expect(page.locator("#risk li").last).to_contain_text(f"{max(why['stockout']):.0%}")
    expect(page.locator("#arrivals tbody tr")).to_have_count(len(why["arrivals"]))


def test_products_without_levels_or_with_long_lead_times_are_drawn_too(tmp_path, visit):
    oddities = {
        "ENDED": {"demand": 2, "ends": date(2026, 3, 2)},
        "SLOW": {"demand": 2, "distribution": {"lead_time": 45}},
        "UNSHIPPED": {"demand": 2, "costs": {"ship": 1000, "discount": 0.9}},
    }
    with bare(tmp_path, products=oddities, own=oddities) as service:
        service.close(2)
        page = visit(service)
        for name in oddities:
            row(page, name).click()
            decision = decided(service, name, 2)
            expect(page.locator("#reason")).to_have_text(reason(Decision.model_validate(decision)))
            expect(page.locator("#downstream-chart .legend")).to_contain_text(
                f"up to {decision['ship_up_to']}"
            )
            assert page.locator("#risk li").count() <= 10
            assert not re.search("NaN|undefined|null", page.locator("#product").inner_html())
        assert decision["ship_up_to"] == "none"


def test_confirming_changing_and_cancelling_reach_the_books_and_outlast_a_restart(tmp_path, visit):
    with serving(tmp_path, follow="confirmed") as service:
        page = visit(service)
        expect(page.locator("#reason")).to_contain_text("Ship")
        press(page, "Confirm")
        expect(row(page, "QUINCE")).to_contain_text("Confirmed")
        row(page, "PEAR").click()
        expect(page.locator("#product-name")).to_have_text("PEAR")
        press(page, "Change…")
        page.get_by_role("textbox", name="Ship").fill("-3")
        press(page, "Save")
        expect(page.get_by_role("dialog")).to_be_visible()
        page.get_by_role("textbox", name="Ship").fill("201")
        expect(page.get_by_role("dialog")).to_contain_text("only 200 could be shipped")
        page.get_by_role("textbox", name="Ship").fill("12")
        page.get_by_role("textbox", name="Order").fill("34")
        press(page, "Save")
        row(page, "APPLE").click()
        expect(page.locator("#product-name")).to_have_text("APPLE")
        press(page, "Confirm")
        expect(row(page, "APPLE")).to_contain_text("Confirmed")
        press(page, "Cancel…")
        press(page, "Cancel the decision")
        expect(row(page, "APPLE")).to_contain_text("Cancelled")
    with bare(tmp_path, follow="confirmed") as service:
        page = visit(service, "product=PEAR")
        expect(page.locator("#rows th .chip")).to_have_text(["Backlog", "Confirmed", "Changed", "Cancelled"])
        expect(page.locator("#quantities b")).to_have_text(["12", "34"])
        quince = decided(service, "QUINCE")
        assert quince["ship"] > 0
        assert [committed(service, name) for name in BY_URGENCY[:4]] == [
            (quince["ship"], quince["order"]),
            (12, 34),
            (0, 0),
            (0, 0),
        ]


def test_an_answer_is_for_the_decision_that_was_asked_about_though_a_new_one_has_come(tmp_path, visit):
    with serving(tmp_path, follow="confirmed") as service:
        page = visit(service, "product=PEAR")
        press(page, "Change…")
        page.get_by_role("textbox", name="Ship").fill("12")
        service.close(1)
        expect(page.locator("#title")).to_contain_text("3 March")
        page.keyboard.press("Enter")
        expect(page.locator("#history button")).to_have_text(["Change…", "Changed…"])


def test_confirming_all_does_not_undo_what_somebody_else_has_just_changed(service, visit):
    page = visit(service)
    press(page, "Confirm 4…")
    service.post([confirm(0.1, 0, "APPLE", ship=0, order=0)])
    press(page, "Confirm them")
    expect(page.get_by_role("dialog")).to_contain_text(
        "Not saved: somebody has changed the decision for 'APPLE'"
    )
    assert [each["confirmed_ship"] for each in sheet(service)] == ["", "", "0", "", ""]


def test_the_keyboard_alone_will_do_and_keeps_its_place_through_a_refresh(service, visit):
    page = visit(service)
    expect(products(page)).to_have_count(5)
    for key in ("/", "p", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#product-name")).to_have_text("APPLE")
    service.post([confirm(0.1, 0, "APPLE", ship=3)])
    expect(row(page, "APPLE")).to_contain_text("Changed")
    expect(page.locator("#quantities b").first).to_have_text("3")
    expect(page.get_by_role("link", name="APPLE")).to_be_focused()
    expect(page.get_by_role("link", name="APPLE")).to_have_attribute("aria-current", "true")
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("textbox", name="Ship")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Change…", exact=True)).to_be_focused()


def test_names_stay_text_everywhere_and_fit_a_phone(tmp_path, visit):
    with bare(tmp_path, products=NAMES) as service:
        service.post([{"type": "sale", "time": time_of(0), "product": f"{NAMES[2]}!", "quantity": 1}])
        service.close(0)
        page = visit(service, color_scheme="dark", **PHONE)
        for name in NAMES:
            page.get_by_role("link", name=name, exact=True).tap()
            expect(page.locator("#product-name")).to_have_text(name)
            expect(page.locator("#rows")).to_be_hidden()
            press(page, "Change…")
            expect(page.get_by_role("dialog")).to_contain_text(name)
            press(page, "Save")
            expect(page.locator("#toast")).to_contain_text(name)
            assert fits(page)
            page.get_by_role("link", name="All decisions").tap()
        for view, text in (("Readers", "<u>dock</u>"), ("Set aside", NAMES[2]), ("Decisions", NAMES[0])):
            page.get_by_role("navigation").get_by_role("link", name=view).tap()
            expect(page.locator("main > section:visible")).to_contain_text(text)
            assert fits(page)
        assert page.locator("main script, main img, main u, main i:not(:empty)").count() == 0
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").tap()
        assert b'\n"\'=1+1",' in download.value.path().read_bytes()


def test_ten_thousand_products_are_searched_and_confirmed_without_drawing_them_all(tmp_path, visit):
    with bare(tmp_path, products=[f"SKU-{number:05}" for number in range(10_000)]) as service:
        service.close(0)
        page = visit(service)
        expect(page.locator("#shown")).to_have_text("50 of 10,000 products")
        press(page, "Show more")
        expect(products(page)).to_have_count(100)
        page.get_by_role("searchbox").fill("sku 09999")
        expect(products(page)).to_have_text(["SKU-09999"])
        page.get_by_role("searchbox").fill("sku-09")
        press(page, "Confirm 1,000…")
        press(page, "Confirm them")
        expect(page.get_by_role("button", name="Not confirmed")).to_contain_text("9,000")
        confirmed = [each for each in sheet(service) if each["confirmed_order"] == each["order"]]
        assert [each["product"] for each in confirmed] == [f"SKU-09{number:03}" for number in range(1000)]


def test_it_says_when_there_is_nothing_when_it_is_out_of_date_and_what_was_set_aside(tmp_path, visit):
    port = free_port()
    with bare(tmp_path, port=port, products=BY_URGENCY[:-1]) as service:
        page = visit(service)
        expect(page.get_by_role("heading", name="No decisions yet")).to_be_visible()
        service.post(
            [read(0.5, "door", tag(1)), read(0.5, "door", tag(2, "PLUM")), read(0.5, "attic", tag(3))]
        )
        service.close(0)
        expect(page.locator("#reason")).to_contain_text("Ship")
    expect(page.locator("#notices")).to_contain_text("Not up to date: the service does not answer")
    press(page, "Confirm")
    expect(page.locator("#toast")).to_contain_text("It may not be saved")
    with bare(tmp_path, port=port) as service:
        expect(page.locator("#notices")).to_be_empty()
        service.post([read(0.5, "door", tag(4))])
        page.get_by_role("link", name="Readers").click()
        expect(page.get_by_role("row", name="door")).to_contain_text("Working")
        expect(page.get_by_role("row", name="gate")).to_contain_text("Not heard yet")
        page.get_by_role("link", name="Set aside 2").click()
        expect(page.locator("#records")).to_contain_text("attic")
        page.locator("#reasons li", has_text="Unknown product").get_by_role("button").click()
        expect(page.locator("#toast")).to_have_text("1 event taken in; 0 still set aside.")
        expect(page.locator("#reasons a")).to_have_text(["Unknown reader"])


def test_a_signed_in_planner_can_confirm_and_a_page_of_another_site_cannot(tmp_path, visit, monkeypatch):
    class Elsewhere(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    monkeypatch.setenv("SLAPSHIP_PLANNER_TOKEN", "planner-token")
    with serving(tmp_path, "planner-token") as service, HTTPServer(("127.0.0.1", 0), Elsewhere) as site:
        page = visit(service, http_credentials={"username": "", "password": "planner-token"})
        expect(page.locator("#reason")).to_contain_text("Ship")
        press(page, "Confirm")
        expect(row(page, "QUINCE")).to_contain_text("Confirmed")
        threading.Thread(target=site.handle_request, daemon=True).start()
        other = page.context.new_page()
        other.goto(f"http://127.0.0.1:{site.server_port}/")
        with other.expect_response("**/page/confirm") as reply:
            other.evaluate(
                "([to, body]) => fetch(to, {method: 'POST', mode: 'no-cors', credentials: 'include', body})",
                [f"{service.url}/page/confirm", '[{"product": "PEAR", "period": 0, "ship": 0, "order": 0}]'],
            )
        assert reply.value.status == 403
        assert sheet(service)[1]["confirmed_ship"] == ""


def test_on_kafka_a_change_reaches_the_books_and_another_gateway_shows_it(tmp_path, visit):
    chain, options = write_chain(tmp_path), ("--broker", broker_address())
    environment = kafka_environment(partitions=2)
    with Service(chain, *options, env=environment) as service:
        open_books(service)
        page = visit(service, "product=PEAR")
        expect(products(page)).to_have_text(BY_URGENCY)
        press(page, "Change…")
        page.get_by_role("textbox", name="Order").fill("34")
        press(page, "Save")
        expect(row(page, "PEAR")).to_contain_text("Changed")
        with Service(chain, *options, "--role", "gateway", env=environment) as second:
            page = visit(second)
            expect(row(page, "PEAR")).to_contain_text("Changed")
            page.get_by_role("link", name="Readers").click()
            expect(page.get_by_role("row", name="door")).to_contain_text("Not heard here")
        assert committed(service, "PEAR")[1] == 34
