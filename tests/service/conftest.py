import os

import pytest

from tests.service.shop import Embedded, write_chain


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLAPSHIP_")]:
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
