"""Long, messy histories. With nothing learned they give each stored release's figures; what is learned may
improve, but is the same in every runtime.
"""

import pytest

from tests.stored.history import History, figures, label, load, published, stored
from tests.support.kafka import broker_address, kafka_environment
from tests.support.service import Service


@pytest.mark.parametrize("path", stored("history-*.json.xz"), ids=label)
def test_with_nothing_learned_positions_and_quantities_are_the_releases(path, tmp_path):
    released = load(path.with_name(path.name.replace("history", "unlearned")))
    assert figures(History.load(path).replay(tmp_path, learn=False)) == released


@pytest.mark.parametrize(
    "path", [stored("history-portals.*")[-1], stored("history-no-store-*")[-1]], ids=label
)
def test_three_kafka_partitions_decide_as_the_embedded_service_does(path, tmp_path):
    history, decisions = History.load(path), []
    for backend in (("--data", tmp_path / "data"), ("--broker", broker_address())):
        chain_file = history.write_chain(tmp_path / "chain.toml", 0)
        with Service(chain_file, *backend, env=kafka_environment(partitions=3)) as service:
            history.play(service, chain_file)
            decisions.append(published(service))
    assert decisions[0] == decisions[1] and len(decisions[0]) == len(history.live)
