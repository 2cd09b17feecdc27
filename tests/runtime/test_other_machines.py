"""What Kubernetes and an old Linux bring with them."""

import os
import sqlite3
import sys

import pytest

from slapship import cli
from streams.errors import InvalidInput
from streams.runtime.database import Database
from streams.runtime.kafka.settings import KafkaSettings


def links(service):
    port = f"{service}_PORT_8080_TCP"
    addresses = {f"{service}_PORT": "tcp://127.0.0.1:8080", port: "tcp://127.0.0.1:8080"}
    return addresses | {f"{service}_SERVICE_HOST": "127.0.0.1", f"{port}_PROTO": "tcp"}


@pytest.mark.parametrize("service", ["SLAPSHIP_KAFKA", "SLAPSHIP_KAFKA_BOOTSTRAP"])
def test_the_variables_of_a_kubernetes_service_are_no_kafka_settings(service):
    environment = links(service) | {"SLAPSHIP_KAFKA_PARTITIONS": "3"}
    assert KafkaSettings.read("127.0.0.1:9092", environment).partitions == 3


def test_the_command_drops_them_and_keeps_a_real_port(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["slapship", "--help"])
    for environment, kept in (links("SLAPSHIP"), None), ({"SLAPSHIP_PORT": "8081"}, "8081"):
        monkeypatch.setattr(os, "environ", environment)
        with pytest.raises(SystemExit):
            cli.main()
        assert environment.get("SLAPSHIP_PORT") == kept


def test_too_old_an_sqlite_is_refused_before_anything_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(InvalidInput, match=r"needs SQLite 3\.26\.0 or later"):
        Database(tmp_path / "archive.sqlite", [])
    assert not list(tmp_path.iterdir())
