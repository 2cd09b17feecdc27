"""`python -m tests.stored.make NAME PYTHON` stores what a release does, for later ones to be held to.

PYTHON is the interpreter that has the release installed. The files go to tests/stored/NAME. Those that are
already there are kept: never replace what a release has stored.
"""

import sys
import tempfile
from pathlib import Path

from tests.stored.chains import CHAINS, KILLED_AT, PERIODS
from tests.stored.history import HERE, History, Period, published
from tests.stored.world import World, last_confirms
from tests.support.service import Service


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


MAKERS = {f"history-{name}.json.xz": make_history for name in CHAINS}


def main(name, python):
    program = [python, "-I", "-m", "slapship"]  # -I keeps this checkout off its path
    (HERE / name).mkdir(exist_ok=True)
    for file, make in MAKERS.items():
        if not (HERE / name / file).exists():
            with tempfile.TemporaryDirectory() as scratch:
                make(HERE / name / file, program, Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
