"""What a release left when it was killed goes on, with its decisions and its books whole."""

import json
import tarfile

import pytest

from tests.stored import topics
from tests.stored.history import History, label, load, published, shown, stored
from tests.support import kafka_client
from tests.support.kafka import broker_address, kafka_environment
from tests.support.machine import slapship
from tests.support.service import Embedded, Service
from tests.support.waiting import eventually

OUR_LOGGERS = ("slapship", "streams")
PATIENT = {"session_timeout": 60}  # or a busy machine could cost a worker its place, and it would complain

each_folder = pytest.mark.parametrize("path", stored("folder.tar.xz"), ids=label)


def unpacked(path, folder):
    """The facts of the kill, its history and its chain file. The data folder is `folder / "data"`."""
    with tarfile.open(path) as archive:
        archive.extractall(folder, filter="data")
    killed = json.loads((folder / "killed.json").read_text())
    history = History.load(path.with_name(killed["history"]))
    return killed, history, history.write_chain(folder / "chain.toml", killed["period"])


def complaints(service):
    """A snapshot or a control entry that cannot be read is passed over, and only the log says so."""
    entries = map(json.loads, service.log.splitlines())
    return [each for each in entries if each["level"] != "info" and each["logger"].startswith(OUR_LOGGERS)]


def assert_goes_on(decisions, history, period):
    """What was published stands. The next positions are the release's, but for guesses at what is overdue."""
    ours, theirs = ([json.loads(each) for each in texts] for texts in (decisions, history.live))
    before = sum(each["period"] < period for each in theirs)
    assert decisions[:before] == history.live[:before] and len(ours) == len(theirs)
    pairs = [
        (a["position"], b["position"]) for a, b in zip(ours, theirs, strict=True) if a["period"] == period
    ]
    assert pairs
    for one, other in pairs:
        assert beyond_doubt(one) == beyond_doubt(other)
        assert one["to_ship"] == pytest.approx(other["to_ship"], abs=1)
        assert one["downstream"] == pytest.approx(other["downstream"], abs=2, rel=0.1)


def beyond_doubt(position):
    """What is too young to be overdue."""
    ages = {(place, age): units for place, own in position["ages"].items() for age, units in own.items()}
    return position["installations"]["port"], {key: units for key, units in ages.items() if int(key[1]) < 6}


def in_any_order(seen):
    return seen | {"confirms": sorted(seen["confirms"], key=lambda each: each["product"])}


@each_folder
@pytest.mark.parametrize("snapshot", ["newer", "older"])
def test_a_killed_data_folder_goes_on_from_either_snapshot(path, snapshot, tmp_path):
    killed, history, chain_file = unpacked(path, tmp_path)
    if snapshot == "older":  # the log after it holds the change of chain
        max(tmp_path.glob("data/snapshot-*")).unlink()
    with Service(chain_file, "--data", tmp_path / "data", "--log-format", "json") as service:
        assert shown(service) == killed["shown"]
        service.post(history.periods[killed["period"]].halves()[1])
        assert shown(service) == killed["shown_after_the_rest"] != killed["shown"]
        service.close(killed["period"])
        history.play(service, chain_file, first=killed["period"] + 1)
        assert_goes_on(published(service), history, killed["period"])
        assert complaints(service) == []


@each_folder
def test_its_log_alone_cannot_stand_in_for_the_snapshots(path, tmp_path):
    _, _, chain_file = unpacked(path, tmp_path)
    for snapshot in tmp_path.glob("data/snapshot-*"):
        snapshot.unlink()
    refusal = slapship("serve", chain_file, "--data", tmp_path / "data", "--port", 0, status=2, timeout=240)
    assert "snapshot" in refusal.stderr


@pytest.mark.parametrize("path", stored("network.tar.xz"), ids=label)
def test_a_killed_network_goes_on_with_each_stores_books(path, tmp_path):
    def books(text):
        decision = json.loads(text)
        return decision["position"], {name: each["downstream"] for name, each in decision["stores"].items()}

    with tarfile.open(path) as archive:
        archive.extractall(tmp_path, filter="data")
    released = json.loads((tmp_path / "decisions.json").read_text())
    last = json.loads(released[-1])["period"]
    with Embedded(tmp_path / "chain.toml", tmp_path / "data") as service:
        assert published(service) == [each for each in released if json.loads(each)["period"] < last]
        service.close(last)
        assert [*map(books, published(service))] == [*map(books, released)]


@pytest.mark.parametrize("path", stored("topics.json.xz"), ids=label)
def test_killed_topics_go_on_from_their_snapshots(path, tmp_path):
    killed, broker, environment = load(path), broker_address(), kafka_environment(**PATIENT)
    history, prefix = History.load(path.with_name(killed["history"])), environment["SLAPSHIP_KAFKA_PREFIX"]
    assert all(killed["topics"]["log"]["starts"])  # so no partition can do without a snapshot
    topics.restore(broker, prefix, killed)
    chain_file = history.write_chain(tmp_path / "chain.toml", killed["period"])
    decided = [each for each in history.live if json.loads(each)["period"] <= killed["period"]]
    with Service(chain_file, "--broker", broker, "--log-format", "json", env=environment) as service:
        eventually(lambda: len(published(service)) == len(decided))  # the close that was left waiting
        eventually(lambda: in_any_order(shown(service)) == in_any_order(killed["shown"]))
        history.play(service, chain_file, first=killed["period"] + 1)
        assert_goes_on(published(service), history, killed["period"])
        assert complaints(service) == []
        decisions = published(service)
    # The gateway keeps the first of each product and period, so only the topic would show a second.
    records = kafka_client.consume(broker, f"{prefix}.decisions")
    assert {each.value.decode() for each in records} == set(decisions)
