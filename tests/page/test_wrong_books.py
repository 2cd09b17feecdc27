"""The page of a chain with one store whose books are wrong."""

from playwright.sync_api import expect

from tests.page.stocked_chain import decided, serving
from tests.page.using import PHONE, fill, fits, follow, press
from tests.support.books import sale
from tests.support.small_chain import stock

BARCODE = 40_063_813


def test_a_slip_shows_both_figures_and_a_count_ends_the_doubt(service, visit):
    page = visit(service, "view=counts", **PHONE)
    expect(page.locator("#shelves")).to_contain_text("No shelf is in doubt")
    service.post([sale(0.5, BARCODE, "APPLE")])
    estimate = decided(service, "APPLE", 1)["why"]["estimate"]
    expect(page.locator("#shelves tbody")).to_contain_text("A sale too large to be true")
    assert fits(page)
    follow(page, "APPLE")
    expect(page.locator("#estimate b").first).to_have_text(f"−{BARCODE - 25:,}")
    expect(page.locator("#estimate b").nth(1)).to_have_text(f"{estimate['store']:.0f}")
    expect(page.locator("#estimate")).to_contain_text("If it is real, mark it as a one-off")
    assert fits(page)
    press(page, "Enter a count…")
    fill(page, quantity=21)
    press(page, "Save the count")
    follow(page, "Counts 1")
    expect(page.locator("#shelves tbody")).to_contain_text("Counted: 21")
    assert stock(service, 2)["store"] == 21
    expect(page.locator("#shelves")).to_contain_text("No shelf is in doubt")


def test_a_huge_sale_that_is_marked_as_a_one_off_counts_in_full_and_leaves_the_forecast(tmp_path, visit):
    with serving(tmp_path, policy={"learn": True}) as service:
        service.post([sale(day + 0.5, 9000 if day == 3 else 10, "APPLE") for day in range(6)])
        assert decided(service, "APPLE", 6)["order"] < 1000
        page = visit(service, "product=APPLE")
        expect(page.locator("#history tbody tr")).to_have_count(7)
        press(page, "Mark a one-off…")
        expect(page.locator("dialog option:checked")).to_have_text("Thursday 5 March 2026: 9,000 sold")
        expect(page.get_by_role("dialog")).to_contain_text("count in full")
        press(page, "Mark it")
        expect(page.locator("#toast")).to_contain_text("Saved")
        decision = decided(service, "APPLE", 7)
    assert decision["order"] > 8000
    assert decision["why"]["demand"] < 20


def test_the_later_of_two_counts_for_one_minute_holds(service, monkeypatch):
    for second, units in enumerate((50, 5, 20)):
        monkeypatch.setattr("slapship.page.entries.now", lambda second=second: second * 10**6)
        asked = {
            "product": "APPLE",
            "installation": "plant",
            "quantity": units,
            "time": "2026-03-02T09:30:00",
        }
        service.post(asked, "/page/count")
    assert stock(service, 1)["plant"] == 20


def test_an_unusable_entry_is_refused_with_its_cause(service):
    count = {"product": "APPLE", "installation": "store", "quantity": 1}
    for path, asked, cause in (
        ("count", count | {"quantity": -1}, "quantity"),
        ("count", count | {"installation": "attic"}, "attic"),
        ("count", count | {"product": "FIG"}, "no decision"),
        ("count", count | {"time": "2027-03-02T00:00:00"}, "has not come"),
        ("count", count | {"time": "0001-01-01T00:00:00"}, "too long ago"),
        ("one-off", {"product": "APPLE", "period": 1}, "period 1"),
        ("one-off", {"product": "APPLE", "period": -(10**30)}, "period"),
    ):
        reply = service.request(f"/page/{path}", asked)
        assert (reply.status // 100, cause in reply.json()["detail"]) == (4, True), reply.body
    assert service.listing("/v1/rejects") == []
    assert stock(service, 1)["store"] == 25
