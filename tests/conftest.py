import compileall
import os
import subprocess
import sys

import pytest

from tests.support.kafka import broker_address
from tests.support.machine import ROOT
from tests.support.on_kafka import OnKafka
from tests.support.service import Embedded
from tests.support.small_chain import write_chain

_SLOW = (
    "tests/test_install.py",
    "tests/runtime/kafka/",
    "tests/stored/",
    "tests/deploy/",
    "tests/test_tutorial.py",
    "tests/test_operations.py",
)


def pytest_sessionstart(session):
    """Fills numba's cache once, or each test process and service would compile the same code at once.

    Likewise with bytecode: under PYTHONDONTWRITEBYTECODE, hundreds of processes would each make it anew.
    """
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        for package in ("schemas", "solver", "streams", "slapship"):
            compileall.compile_dir(ROOT / package, quiet=2)
        subprocess.run([sys.executable, ROOT / "deploy/compile.py"], check=True)


def pytest_collection_modifyitems(config, items):
    """In a parallel run the slow files go first, or one process would end with them while the other idles."""
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: not item.nodeid.startswith(_SLOW))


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
def new_kafka(tmp_path):
    """Makes an `OnKafka`, on the shared broker unless another is given."""
    made = []

    def opened(broker=None, **settings):
        made.append(OnKafka(tmp_path, broker or broker_address(), **settings))
        return made[-1]

    yield opened
    for kafka in made:
        kafka.close()


@pytest.fixture
def kafka(new_kafka):
    return new_kafka()
