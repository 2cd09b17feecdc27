import pytest

from tests.page.stocked_chain import serving
from tests.page.troubled_network import serving_network
from tests.support.browser import chromium, watch


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a service's page. The test fails if that page ever misbehaves."""
    opened = []

    def open_page(service, place="", **options):
        page = browser.new_context(**options).new_page()
        opened.append((page, watch(page, service.url.removeprefix("http://"))))
        page.goto(f"{service.url}/#{place}")
        return page

    yield open_page
    for page, _ in opened:
        page.context.close()
    assert [fault for _, faults in opened for fault in faults] == []


@pytest.fixture
def service(tmp_path):
    with serving(tmp_path) as service:
        yield service


@pytest.fixture(scope="package")
def network(tmp_path_factory):
    """Shared, so a test closes no period on it, and answers only decisions that no other test does."""
    with serving_network(tmp_path_factory.mktemp("network")) as service:
        yield service
