"""A stored history, and how it is played to a service."""

import csv
import io
import json
import lzma
import subprocess
import tomllib
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from pathlib import Path

import tomli_w

from tests.support.books import START, count
from tests.support.machine import SLAPSHIP

HERE = Path(__file__).parent


def stored(pattern):
    """The files of every release that match."""
    found = sorted(HERE.glob(f"*/{pattern}"))
    assert found, pattern
    return found


def label(path):
    return f"{path.parent.name}/{path.name.partition('.')[0]}"


def load(path):
    return json.loads(lzma.decompress(path.read_bytes()))


def save(path, content):
    with lzma.open(path, "xt", preset=9 | lzma.PRESET_EXTREME) as file:
        json.dump(content, file)


@dataclass
class Period:
    events: list[dict]  # those that arrive before it is decided, whatever their times
    chain: str | None = None  # the chain file, if one applies from this period on

    def halves(self):
        middle = len(self.events) // 2
        return self.events[:middle], self.events[middle:]


@dataclass
class History:
    periods: list[Period] = field(default_factory=list)
    live: list[str] = field(default_factory=list)  # a service's decisions, by period and product
    replayed: list[str] = field(default_factory=list)  # `replay` sees all events at once, and the last chain

    @classmethod
    def load(cls, path):
        fields = load(path)
        return cls(**fields | {"periods": [Period(**each) for each in fields["periods"]]})

    def save(self, path):
        save(path, asdict(self))

    def write_chain(self, path, period):
        """The file in force in that period."""
        path.write_text([each.chain for each in self.periods[: period + 1] if each.chain][-1])
        return path

    def play(self, service, chain_file, first=0, until=None):
        """Sends and decides these periods. The service must have the chain of the period before."""
        for number, period in list(enumerate(self.periods))[first:until]:
            if period.chain and number:
                assert service.stop() == 0
                chain_file.write_text(period.chain)
                service.start().post(b"", "/v1/rejects/resend")
            service.post(period.events)
            service.close(number)

    def replay(self, folder, program=SLAPSHIP, learn=True):
        last = len(self.periods) - 1
        feed = folder / "events.jsonl"
        feed.write_text("".join(f"{json.dumps(each)}\n" for period in self.periods for each in period.events))
        chain_file = self.write_chain(folder / "chain.toml", last)
        if not learn:
            _stop_learning(chain_file, feed)
        command = [*program, "replay", chain_file, feed, "--json", "--until", start_of(last)]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()


def _stop_learning(chain_file, feed):
    """Every product then needs a demand, and gets an opening count."""
    chain = tomllib.loads(chain_file.read_text())
    chain["policy"]["learn"] = False
    chain["products"] = [{"demand": 4} | each for each in chain["products"]]
    chain_file.write_text(tomli_w.dumps(chain))
    counts = (count(-0.001, "store", 7, each["id"]) for each in chain["products"])
    feed.write_text("".join(f"{json.dumps(each)}\n" for each in counts) + feed.read_text())


def figures(decisions):
    """What rests on the rules and the solver alone."""
    kept = ("product", "period", "ship", "order", "ship_up_to", "order_up_to", "position")
    return [{key: decision[key] for key in kept} for decision in map(json.loads, decisions)]


def start_of(period):
    return (START + timedelta(days=period)).isoformat()


def published(service):
    """Each decision's own text, as parsing it would hide a change in its bytes."""
    rest, texts = service.request("/v1/decisions").body.decode().removeprefix("[").strip(), []
    while rest != "]":
        _, end = json.JSONDecoder().raw_decode(rest)
        texts.append(rest[:end])
        rest = rest[end:].lstrip(", \n")
    return texts


def shown(service):
    """What a planner sees besides decisions: the latest period's confirms, and the rejects."""
    rows = csv.DictReader(io.StringIO(service.request("/decisions.csv").body.decode("utf-8-sig")))
    columns = ("product", "period", "confirmed_ship", "confirmed_order")
    return {
        "confirms": [{column: row[column] for column in columns} for row in rows],
        "rejects": sorted([each["reason"], each["record"]] for each in service.listing("/v1/rejects")),
    }
