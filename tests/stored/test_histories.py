"""Long, messy histories give the decisions that each stored release gave, byte for byte."""

import pytest

from tests.stored.history import History, label, published, stored
from tests.support.kafka import broker_address, kafka_environment
from tests.support.service import Service


@pytest.fixture(params=stored("history-*.json.xz"), ids=label)
def history(request):
    return History.load(request.param)


def test_replay_decides_as_the_release_did(history, tmp_path):
    assert history.replay(tmp_path) == history.replayed


def test_the_embedded_service_decides_as_the_release_did(history, tmp_path):
    chain_file = history.write_chain(tmp_path / "chain.toml", 0)
    with Service(chain_file, "--data", tmp_path / "data") as service:
        history.play(service, chain_file)
        assert published(service) == history.live


def test_three_kafka_partitions_decide_as_the_release_did(history, tmp_path):
    chain_file = history.write_chain(tmp_path / "chain.toml", 0)
    with Service(chain_file, "--broker", broker_address(), env=kafka_environment(partitions=3)) as service:
        history.play(service, chain_file)
        assert published(service) == history.live
