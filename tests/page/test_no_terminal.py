"""What a planner would otherwise need a terminal for."""

from playwright.sync_api import expect

from tests.page.stocked_chain import serving
from tests.page.using import at_desk_and_phone, fill, fits, follow, markup, press
from tests.support.books import event, read, sale
from tests.support.small_chain import stock, tag

MARKUP = "<img src=x onerror=alert(1)>"
REPORT = (
    f"date,product,units sold,{MARKUP}\n2026-03-02,APPLE,7,a\n2026-03-02,PEAR,2,b\n2026-03-02,{MARKUP},1,c\n"
)
PALLET = "urn:epc:id:sscc:0614141.1234567890"
SIGNED_IN = {"http_credentials": {"username": "<u>Ada</u>", "password": "planner-token"}}


def drop(page, name, text):
    files = page.evaluate_handle(
        "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d; }",
        [name, text],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": files})


@at_desk_and_phone
def test_a_report_is_shown_as_understood_then_accepted_and_undone_by_name(
    tmp_path, visit, monkeypatch, screen
):
    monkeypatch.setenv("SLAPSHIP_PLANNER_TOKEN", "planner-token")
    with serving(tmp_path, "planner-token") as service:
        page, name = visit(service, "view=uploads", **screen, **SIGNED_IN), f"{MARKUP}.csv"
        page.locator("#report-file").set_input_files(
            {"name": "x.csv", "mimeType": "text/csv", "buffer": b"\0\1\2"}
        )
        expect(page.locator("#understood .notice")).to_be_visible()
        expect(page.locator("#accept")).to_be_hidden()
        drop(page, name, REPORT)
        expect(page.locator("#understood")).to_contain_text("units sold")
        expect(page.locator("#understood")).to_contain_text("1 would be set aside")
        expect(page.locator("#understood")).to_contain_text("It covers 2 Mar 2026.")
        expect(page.locator("#preview-name")).to_have_text(name)
        assert (fits(page), markup(page)) == (True, 0)
        assert (stock(service, 1)["store"], service.listing("/v1/rejects")) == (25, [])
        press(page, "Accept 2 events")
        expect(page.locator("#upload-list li").first).to_contain_text("2 events, 9 units")
        assert (fits(page), markup(page)) == (True, 0)
        assert stock(service, 2)["store"] == 18
        press(page, f"Undo {name}")
        press(page, "Undo it")
        expect(page.locator("#upload-list li").first).to_contain_text("Undone")
        assert stock(service, 3)["store"] == 25
        follow(page, "Activity")
        expect(page.locator("#actions li", has_text="<u>Ada</u>").filter(has_text=name)).to_have_count(2)
        assert (fits(page), markup(page)) == (True, 0)


def test_a_count_can_be_undone_and_a_change_has_its_author(service, visit):
    page = visit(service, "product=APPLE")
    press(page, "Enter a count…")
    fill(page, quantity=3)
    press(page, "Save the count")
    press(page, "Change…")
    fill(page, ship=11)
    press(page, "Save")
    service.post([sale(0.5, 2, "APPLE")])
    page.get_by_text("Since this decision").click()
    expect(page.locator("#changes tr", has_text="sale")).to_contain_text("2")
    expect(page.locator("#changes tr", has_text="count")).to_contain_text("3")
    expect(page.locator("#changes .entries")).to_contain_text("11")
    assert stock(service, 1)["store"] == 1
    follow(page, "Uploads")
    press(page, "Undo Count of APPLE in store")
    press(page, "Undo it")
    expect(page.locator("#toast")).to_contain_text("Undone")
    assert stock(service, 2)["store"] == 23


@at_desk_and_phone
def test_a_tag_and_its_pallet_show_their_way(service, visit, screen):
    packed = event("pack", 0.2, parent=PALLET, children=[tag(1), tag(2)])
    service.post(
        [read(0.1, "gate", tag(1)), packed, read(0.4, "<u>dock</u>", PALLET), read(1.5, "door", tag(1))]
    )
    service.close(2)
    page = visit(service, "view=tags", **screen)
    for epc, shown in (
        (tag(1), "<i>road</i>"),
        (PALLET, "APPLE"),
        (tag(99), "do not know this tag"),
        (MARKUP, "cannot be looked up"),
    ):
        page.get_by_role("searchbox").fill(epc)
        press(page, "Look up")
        expect(page.locator("#tag h2")).to_have_text(epc)
        expect(page.locator("#tag")).to_contain_text(shown)
        assert (fits(page), markup(page)) == (True, 0)
