"""A real Apache Kafka for tests: one broker for each test process, or the one in SLAPSHIP_TEST_BROKER."""

import atexit
import functools
import os
import shutil
import tempfile
import uuid
from pathlib import Path
from unittest import mock

from slapship.local_broker import VERSION, LocalBroker, fetch_jars
from streams.errors import Unavailable
from tests.support.machine import free_port, missing, program


def kafka_jars():
    program("java")
    try:
        return fetch_jars(os.environ.get("SLAPSHIP_TEST_KAFKA", VERSION))
    except Unavailable as error:
        missing(str(error))


def local_broker(folder, properties=None, port=None, cluster_id=None, jars=None):
    """A broker of a test's own, to break. It is not started."""
    with mock.patch("slapship.local_broker.spare_port", free_port):  # for its controller
        return LocalBroker(folder, port or free_port(), properties, cluster_id, jars or kafka_jars())


@functools.cache
def broker_address():
    """HOST:PORT of the shared broker, which starts on first use and ends with this process."""
    if address := os.environ.get("SLAPSHIP_TEST_BROKER"):
        return address
    folder = Path(tempfile.mkdtemp(prefix="slapship-kafka-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    broker = local_broker(folder)
    atexit.register(broker.kill)
    broker.start()
    return broker.address


def kafka_environment(**settings):
    """The environment for commands that share a fresh topic prefix. `partitions=2` sets
    SLAPSHIP_KAFKA_PARTITIONS, and so on."""
    settings = {"prefix": f"test-{uuid.uuid4().hex[:12]}", "session_timeout": 3, "timeout": 30} | settings
    return os.environ | {f"SLAPSHIP_KAFKA_{name.upper()}": str(value) for name, value in settings.items()}
