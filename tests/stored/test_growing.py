"""What a release left for one store grows into a tree, with its books whole."""

import json
import shutil
import tomllib

import pytest
import tomli_w

from tests.stored import topics
from tests.stored.chains import CASE_UNITS
from tests.stored.history import History, label, load, published, stored
from tests.stored.test_killed import PATIENT, complaints, unpacked
from tests.support.books import count
from tests.support.kafka import broker_address, kafka_environment
from tests.support.service import Embedded, Service
from tests.support.waiting import eventually

KEPT = "installations", "on_order", "ages"
OPENING = 9  # units in the new store


def add_a_store(chain_file):
    """Ahead of the old one in the file."""
    chain = tomllib.loads(chain_file.read_text())
    *others, old = chain["installations"]
    stores = [{"name": "north", "readers": ["north"]}, old]
    chain["installations"] = [*others, *(each | {"from": others[-1]["name"]} for each in stores)]
    chain_file.write_text(tomli_w.dumps(chain))


def decided(service, history, period, events, *more):
    """That period's decisions, by product."""
    named = [{"installation": "store"} | each if each["type"] != "read" else each for each in events]
    service.post([*named, *more])
    service.close(period)
    expected = sum(json.loads(each)["period"] <= period for each in history.live)
    eventually(lambda: len(published(service)) == expected)
    return {each["product"]: each for each in service.decisions() if each["period"] == period}


@pytest.mark.parametrize("path", stored("folder.tar.xz")[:1], ids=label)
def test_a_data_folder_with_a_second_store_keeps_the_books_of_the_first(path, tmp_path):
    killed, history, chain_file = unpacked(path, tmp_path)
    period, events = killed["period"], history.periods[killed["period"]].halves()[1]
    with Embedded(chain_file, shutil.copytree(tmp_path / "data", tmp_path / "copy")) as service:
        line = decided(service, history, period, events)
    add_a_store(chain_file)
    with Embedded(chain_file, tmp_path / "data") as service:
        tree = decided(service, history, period, events, count(period - 0.5, "north", OPENING, "tea"))
    for product, decision in tree.items():
        now, before, stores = decision["position"], line[product]["position"], decision["stores"]
        north = now["installations"].pop("north")
        assert north == stores["north"]["downstream"] == OPENING * (product == "tea")
        # What a door missed is a guess that is made afresh, and goods of no known age are no store's.
        assert abs(now["installations"].pop("store") - before["installations"].pop("store")) <= 2
        assert abs(stores["store"]["downstream"] - before["downstream"]) <= CASE_UNITS
        unread = now["to_ship"] - before["to_ship"]  # likewise a departure that no portal read
        now["installations"]["plant"] -= unread
        assert abs(unread) <= 1
        assert {key: now[key] for key in KEPT} == {key: before[key] for key in KEPT}


@pytest.mark.parametrize("path", stored("topics.json.xz")[:1], ids=label)
def test_topics_get_a_second_store(path, tmp_path):
    killed, broker, environment = load(path), broker_address(), kafka_environment(**PATIENT)
    history, period = History.load(path.with_name(killed["history"])), killed["period"] + 1
    topics.restore(broker, environment["SLAPSHIP_KAFKA_PREFIX"], killed)
    add_a_store(chain_file := history.write_chain(tmp_path / "chain.toml", period))
    with Service(chain_file, "--broker", broker, "--log-format", "json", env=environment) as service:
        opening = count(period - 0.5, "north", OPENING, "salt")
        salt = decided(service, history, period, history.periods[period].events, opening)["salt"]
        assert [each for each in complaints(service) if "has changed" not in str(each)] == []
    # It has no tags, so no guess of either release is in its books.
    (was,) = (
        each
        for each in map(json.loads, history.live)
        if (each["product"], each["period"]) == ("salt", period)
    )
    assert salt["position"]["installations"] == was["position"]["installations"] | {"north": OPENING}
    assert salt["stores"]["store"]["downstream"] == was["position"]["downstream"] > 0
