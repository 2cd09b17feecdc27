import pytest

from tests.kafka.site import Site
from tests.support.kafka import broker_address


@pytest.fixture
def open_site(tmp_path):
    sites = []

    def opened(broker=None, **settings):
        sites.append(Site(tmp_path, broker or broker_address(), **settings))
        return sites[-1]

    yield opened
    for site in sites:
        site.close()


@pytest.fixture
def site(open_site):
    return open_site()
