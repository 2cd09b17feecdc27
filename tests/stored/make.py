"""`python -m tests.stored.make NAME PYTHON` stores what a release does, for later ones to be held to.

PYTHON is the interpreter that has the release installed. The files go to tests/stored/NAME. Those that are
already there are kept: never replace what a release has stored. Names of files after PYTHON make only those.
"""

import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from schemas.decisions import Decision
from tests.runtime import faults
from tests.runtime.faults import with_fault
from tests.stored import surface, topics
from tests.stored.chains import CHAINS, KILLED_AT, KILLED_HISTORY, PERIODS
from tests.stored.history import HERE, History, Period, figures, published, save, shown, start_of, stored
from tests.stored.world import World, last_confirms
from tests.support import kafka_client
from tests.support.books import count
from tests.support.kafka import broker_address, kafka_environment
from tests.support.running_network import RunningNetwork, network
from tests.support.service import Service
from tests.support.waiting import eventually

RESTARTED_AT = 30  # with the change of chain that makes two snapshots, and the log is pruned behind them
NETWORK_KILLED_AT = 26
KILLED = {"history": f"history-{KILLED_HISTORY}.json.xz", "period": KILLED_AT}


def make_history(path, program, scratch):
    """The world follows the release's own decisions, so that goods and commitments mostly agree."""
    name = path.name.removeprefix("history-").removesuffix(".json.xz")
    history, world, chain_file = History(), World(CHAINS[name][0], seed=name), scratch / "chain.toml"
    chain_file.write_text(CHAINS[name][0])
    with Service(chain_file, "--data", scratch / "data", program=program) as service:
        for number in range(PERIODS):
            events = world.arrivals(number)
            if number == KILLED_AT:
                confirms, retractions = last_confirms()
                events = confirms + events + retractions
            history.periods.append(Period(events, CHAINS[name].get(number)))
            history.play(service, chain_file, first=number)
            world.live_through(number, service.listing(f"/v1/decisions?period={number}"))
        history.live = published(service)
    history.replayed = history.replay(scratch, program)
    history.save(path)


def make_folder(path, program, scratch):
    """The service is killed when half of a period's events have come."""
    history, data = History.load(path.with_name(KILLED["history"])), scratch / "data"
    chain_file = history.write_chain(scratch / "chain.toml", 0)
    first_half, second_half = history.periods[KILLED_AT].halves()
    with Service(chain_file, "--data", data, program=program) as service:
        _play_with_restart(history, service, chain_file, until=KILLED_AT - 1)
        snapshots = set(data.glob("snapshot*"))
        history.play(service, chain_file, KILLED_AT - 1, KILLED_AT)
        service.post(first_half)
        facts = KILLED | {"shown": shown(service)}
        service.kill()
        assert set(data.glob("snapshot*")) == snapshots, "no close follows the last snapshot; try again"
        with tarfile.open(scratch / path.name, "w:xz") as archive:
            archive.add(data, "data")
            service.start().post(second_half)
            facts["shown_after_the_rest"] = shown(service)
            (scratch / "killed.json").write_text(json.dumps(facts))
            archive.add(scratch / "killed.json", "killed.json")
    path.write_bytes((scratch / path.name).read_bytes())


def make_topics(path, program, scratch):
    """Half of a period's events are forwarded. The rest, and its close, come when the service is dead."""
    history, broker = History.load(path.with_name(KILLED["history"])), broker_address()
    chain_file = history.write_chain(scratch / "chain.toml", 0)
    first_half, second_half = history.periods[KILLED_AT].halves()
    environment = kafka_environment(partitions=4)  # one gets no product, and decisions go to three
    prefix = environment["SLAPSHIP_KAFKA_PREFIX"]

    def produce(events):
        kafka_client.produce(broker, f"{prefix}.reads", [json.dumps(each).encode() for each in events])

    def forwarded():
        return sum(offset for *_, offset in topics.dump(broker, prefix)["groups"].get("forwarders", []))

    with Service(chain_file, "--broker", broker, env=environment, program=program) as service:
        _play_with_restart(history, service, chain_file, until=KILLED_AT)
        produce(first_half)
        eventually(lambda: forwarded() == len(first_half))
        service.kill()
        produce(second_half)
        close = [*program, "close", chain_file, "--through", start_of(KILLED_AT), "--broker", broker]
        subprocess.run(close, env=environment, check=True)
        dumped = topics.dump(broker, prefix)
        service.start().close(KILLED_AT)
        save(path, KILLED | dumped | {"shown": shown(service)})


def make_export(path, program, scratch):
    """It is taken when half of a period's events have come, and a wrong file that is still to be undone."""
    history = History.load(stored(KILLED["history"])[0])
    chain_file = history.write_chain(scratch / "chain.toml", 0)
    with Service(chain_file, "--data", scratch / "data", program=program) as service:
        history.play(service, chain_file, 0, KILLED_AT)
        service.post(history.periods[KILLED_AT].halves()[0])
        service.post(count(KILLED_AT - 0.5, "store", 900, "tea"), "/v1/events?name=wrong")
        subprocess.run([*program, "export", chain_file, path, "--url", service.url], check=True)
    path.chmod(0o644)


def make_network(path, program, scratch):
    """A killed data folder of four stores with express, in a hold-up. Its books are exact."""
    goods, stores = RunningNetwork(seed=2, stopped=range(20, 30)), "abcd"
    chain_file, events = network(*stores, policy={"learn": True}).write(scratch), goods.opening()
    with Service(chain_file, "--data", scratch / "data", program=program) as service:
        for day in range(NETWORK_KILLED_AT):
            service.post(events)
            service.close(day)
            decided = service.listing(f"/v1/decisions?period={day}")
            events = goods.day(day, [*map(Decision.model_validate, decided)], stores)
            if day == NETWORK_KILLED_AT - 3:  # for a snapshot, with some log after it
                assert service.stop() == 0
                service.start()
        service.post(events)
        service.kill()
        with tarfile.open(scratch / path.name, "w:xz") as archive:
            archive.add(scratch / "data", "data")
            archive.add(chain_file, chain_file.name)
            service.start().close(NETWORK_KILLED_AT)
            (scratch / "decisions.json").write_text(json.dumps(published(service)))
            archive.add(scratch / "decisions.json", "decisions.json")
    path.write_bytes((scratch / path.name).read_bytes())


def _play_with_restart(history, service, chain_file, until):
    history.play(service, chain_file, 0, RESTARTED_AT)
    assert service.stop() == 0
    history.play(service.start(), chain_file, RESTARTED_AT, until)


def make_unlearned(path, program, scratch):
    history = History.load(path.with_name(path.name.replace("unlearned", "history")))
    save(path, figures(history.replay(scratch, program, learn=False)))


def make_surface(path, program, scratch):
    lines = [
        *surface.commands(program),
        *surface.python_names(program),
        *surface.routes(program, scratch),
        *surface.metrics(with_fault(faults.saves_often), scratch),  # so the release must be this checkout
        *surface.topics(program, scratch),
    ]
    path.write_text("".join(f"{line}\n" for line in sorted(set(lines))))


MAKERS = {f"history-{name}.json.xz": make_history for name in CHAINS} | {
    **{f"unlearned-{name}.json.xz": make_unlearned for name in CHAINS},
    "folder.tar.xz": make_folder,
    "topics.json.xz": make_topics,
    "surface.txt": make_surface,
    "network.tar.xz": make_network,
    "state.export": make_export,
}


def main(name, python, *only):
    program = [python, "-I", "-m", "slapship"]  # -I keeps this checkout off its path
    (HERE / name).mkdir(exist_ok=True)
    for file, make in MAKERS.items():
        if file in (only or MAKERS) and not (HERE / name / file).exists():
            with tempfile.TemporaryDirectory() as scratch:
                make(HERE / name / file, program, Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
