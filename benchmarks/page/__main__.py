"""`python -m benchmarks.page [STORES PRODUCTS]` prints the table of docs/benchmarks.md, with the waits."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, expect

from benchmarks.measuring import timed
from benchmarks.page.decisions import bodies
from benchmarks.tables import heading, row
from slapship.page import mount
from slapship.page.history import HISTORY
from tests.support.browser import chromium, watch
from tests.support.chains import MANUAL, installation
from tests.support.service import Embedded

LAST = HISTORY - 1  # one product has a whole history, and the others a decision for this period
FIRST = "SKU-0000"


def write_chain(folder: Path, stores: int, products: int) -> Path:
    shops = [installation(f"store-{number:04}", **{"from": "road"}) for number in range(stores)]
    return MANUAL.but(
        policy={"unmet": "lost"},
        express={"lead_time": 1},
        costs={"express": 2},
        installations=[installation("plant"), installation("road", "dock"), *shops],
        products=[{"id": f"SKU-{number:04}", "demand": 0.6} for number in range(products)],
    ).write(folder)


def steps(page: Page, url: str) -> Iterator[str]:
    """Each is named once the page shows its result."""

    def shows(selector: str, text: str) -> None:
        expect(page.locator(selector).first).to_contain_text(text, timeout=600_000)

    def press(name: str) -> None:
        page.get_by_role("button", name=name).first.click()

    for name in ("The first look after a close", "Opening the page again"):
        page.goto("about:blank")
        page.goto(url)
        shows("#product-stores .foot", "stores")
        yield name
    page.evaluate(f"location.hash = 'product={FIRST}'")
    shows("#product-facts", "stores")
    yield "Opening a product"
    expect(page.locator("#history tbody tr")).to_have_count(HISTORY, timeout=600_000)
    yield f"Then its charts of {HISTORY} periods"
    page.locator("#product-stores input").fill("0017")
    shows("#product-stores .foot", "1 store")
    yield "Searching its stores"
    page.locator("#product-stores a").click()
    shows("#chain", "store-0017")
    yield "Opening one of them"
    press("Change…")
    page.get_by_role("textbox", name="Ship").fill("77")
    press("Save")
    shows("#quantities", "77")
    yield "Changing its shipment"
    page.get_by_role("link", name="All products of").click()
    shows("#store-facts", "products")
    yield "The list of stores, and one store's products"
    page.get_by_role("link", name="Counts").click()
    shows("#shelves .foot", "shelves")
    yield "The shelves worth counting"
    page.get_by_role("link", name="Decisions", exact=True).click()
    with page.expect_download(timeout=600_000) as download:
        page.get_by_role("link", name="Pick list", exact=True).first.click()
    yield f"The whole pick list ({len(download.value.path().read_bytes().splitlines()) - 1:,} rows)"
    page.locator("#confirm-all").click()
    press("Confirm them")
    page.wait_for_selector("dialog form:not([aria-busy])", state="attached")
    expect(page.locator("#dialog-notice")).to_be_empty()
    expect(page.locator("#confirm-all")).to_be_hidden()
    yield "Confirming all of it"


def main(stores: int = 2000, products: int = 500) -> None:
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        chain_file = write_chain(Path(name), stores, products)
        with Embedded(chain_file, Path(name, "data"), mount=mount) as service:
            archive, chain = service.gateway.archive, service.gateway.backend.chain
            for period in range(LAST + 1):
                archive.add_decisions(bodies(chain, period, products if period == LAST else 1))
            _, peer = timed(lambda: all(json.loads(each.body) for each in archive.latest()))
            print(f"Reading the latest decisions with json.loads takes {peer:.2f} CPU seconds.\n")
            heading("Step", "Seconds", "CPU seconds of the service", "Over json.loads")
            page = browser.new_page()
            page.set_default_timeout(600_000)
            faults, wall, cpu = watch(page, service.url), time.perf_counter(), time.process_time()
            for step in steps(page, service.url):
                took, used = time.perf_counter() - wall, time.process_time() - cpu
                row(step, f"{took:.2f}", f"{used:.2f}", f"{used / peer:.2f}")
                wall, cpu = time.perf_counter(), time.process_time()
            assert not faults, faults


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
