import os
import subprocess
import sys

import pytest

from tests.support.kafka import broker_address
from tests.support.machine import ROOT
from tests.support.shop import Embedded, write_chain
from tests.support.site import Site


def pytest_sessionstart(session):
    """Fills numba's cache once, or each test process and service would compile the same code at once."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        subprocess.run(
            [sys.executable, "-c", "import streams.runtime.compiling as c; c.warm_up()"], cwd=ROOT, check=True
        )


def pytest_make_parametrize_id(val, argname):
    """gzip and zip stamp the time into their bytes, and parallel test processes must agree on every name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLAPSHIP_") and "TEST" not in name]:
        monkeypatch.delenv(name)


@pytest.fixture
def chain(tmp_path):
    return write_chain(tmp_path)


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def service(chain, data):
    with Embedded(chain, data) as service:
        yield service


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
