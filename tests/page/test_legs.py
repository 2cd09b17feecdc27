"""A leg that holds goods up."""

from playwright.sync_api import expect

from slapship.page import mount
from tests.page.troubled_network import DEMAND, STORES, latest, write_chain
from tests.page.using import PHONE, fill, fits, press
from tests.support.books import count, receipt
from tests.support.service import Embedded


def test_a_leg_that_the_planner_closes_is_shown_once_with_the_stores_that_will_run_short(tmp_path, visit):
    chain = write_chain(tmp_path)
    chain.write_text(chain.read_text().replace("express = 2", "express = 9"))  # too dear to bridge it
    with Embedded(chain, tmp_path / "data", mount=mount) as service:
        stock = {"plant": 1000} | dict.fromkeys(STORES, 1000) | {"south": 1}
        service.post([count(-0.1, place, units, name) for name in DEMAND for place, units in stock.items()])
        service.close(0)
        service.post([receipt(0.3, "road", each["ship"], name) for name, each in latest(service).items()])
        page = visit(service, **PHONE)
        press(page, "Stoppage…")
        page.get_by_label("Leg").select_option("road")
        fill(page, until="2026-03-01")
        press(page, "Save")
        expect(page.get_by_role("dialog")).to_contain_text("Not saved: goods must move again on a later day")
        fill(page, until="2026-03-12")
        press(page, "Save")
        expect(page.locator("#toast")).to_contain_text("Saved")
        service.close(1)
        alerts = [alert for each in latest(service).values() for alert in each["alerts"] if "leg" in alert]
        expect(page.locator("#legs .leg")).to_have_count(1)
        expect(page.locator("#legs")).to_contain_text("road is closed")
        expect(page.locator("#legs")).to_contain_text("until 12 Mar")
        expect(page.locator("#legs")).to_contain_text(
            f"{sum(each['units'] for each in alerts)} units of 3 products"
        )
        expect(page.locator("#legs a")).to_have_text(["south"])
        expect(page.locator("#rows th .chip", has_text="Held up")).to_have_count(3)
        assert fits(page)
        press(page, "Closed until…")
        expect(page.get_by_label("Leg")).to_have_value("road")
