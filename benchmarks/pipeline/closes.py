"""The CPU time of a close in an embedded service, from the request until its decisions are stored."""

import json
import statistics
import sys
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

import numpy as np

from benchmarks.goods import START
from benchmarks.measuring import serving, slapship
from benchmarks.pipeline.bench import Bench, table
from benchmarks.tables import row

_HISTORY, _DAYS, _TIMED = 56, 21, 5  # from the 15th close on, a period becomes final at each
_SUPPLY_TIME, _LEAD_TIME = 4, 3
_WEEK = (0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9)
_CHAIN = f"""\
calendar = {{ start = {START:%Y-%m-%dT%H:%M:%S}, clock = "manual" }}
supply = {{ lead_time = {_SUPPLY_TIME} }}
distribution = {{ lead_time = {_LEAD_TIME} }}
costs = {{ holding = 0.02, store_holding = 0.03, shortage = 0.6 }}
[[installations]]
name = "plant"
main = true
"""


class Shops:
    """A service, and stores that carry out its decisions. Customers wait, and learning is on."""

    def __init__(self, python: str, products: int, stores: int, cleanup: ExitStack) -> None:
        self._rng, self._due = np.random.default_rng(1), defaultdict[int, list[dict[str, Any]]](list)
        self._means = np.minimum(self._rng.lognormal(1 if stores == 1 else -0.5, 1, (products, stores)), 100)
        self._stock = np.ceil(5 * self._means).astype(int)
        self.seconds: list[float] = []
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        branch = 'from = "plant"\n' * (stores > 1)
        tables = [f'[[installations]]\nname = "{n}"\nreaders = ["door-{n}"]\n{branch}' for n in range(stores)]
        tables += [f'[[products]]\nid = "P{n}"\n' for n in range(products)]
        (folder / "chain.toml").write_text(_CHAIN + "".join(tables))
        command = slapship("serve", "chain.toml", "--data", "data", python=python)
        self._service = cleanup.enter_context(serving(command, folder))

    def open(self) -> None:
        for day in range(-_HISTORY, 0):
            self._post(_events("sale", day, 12, self._demand(day)))
        at_main = [
            _event("count", -1, 23, n, "plant", units) for n, units in enumerate(self._stock.sum(1).tolist())
        ]
        self._post([*_events("count", -1, 23, self._stock), *at_main])

    def run(self, day: int) -> None:
        self._wait_until_idle()
        before = self._service.cpu()
        self._service.close(day)
        self.seconds.append(self._service.cpu() - before)
        for decision in self._decisions(day):
            self._follow(day, decision)
        for receipt in self._due[day]:
            if receipt["installation"] != "plant":
                self._stock[int(receipt["product"][1:]), int(receipt["installation"])] += receipt["quantity"]
        self._stock -= (sold := self._demand(day))
        self._post([*self._due.pop(day), *_events("sale", day, 12, sold)])

    def _follow(self, day: int, decision: dict[str, Any]) -> None:
        product, stores = int(decision["product"][1:]), decision.get("stores", {"0": decision})
        if [decision["position"]["installations"][name] for name in stores] != self._stock[product].tolist():
            raise RuntimeError(f"the stock of {decision['product']} is wrong in period {day}")
        goods = [(_LEAD_TIME, name, part["ship"]) for name, part in stores.items()]
        for periods, place, units in [*goods, (_SUPPLY_TIME, "plant", decision["order"])]:
            if units:
                self._due[day + periods - 1].append(
                    _event("receipt", day + periods - 1, 8, product, place, units)
                )

    def _demand(self, day: int) -> np.ndarray:
        return self._rng.poisson(self._means * _WEEK[day % 7])

    def _post(self, events: Any) -> None:
        self._service.post("\n".join(map(json.dumps, events)).encode())

    def _decisions(self, day: int) -> Iterator[dict[str, Any]]:
        path: str | None = f"/v1/decisions?period={day}"
        while path:
            with urllib.request.urlopen(urljoin(self._service.url, path)) as reply:
                yield from json.load(reply)
                path = (link := reply.headers["Link"]) and link[1 : link.index(">")]

    def _wait_until_idle(self) -> None:
        before = -1.0
        while before < (before := self._service.cpu()):
            time.sleep(0.2)


def _event(kind: str, day: int, hour: int, product: int, place: object, units: int) -> dict[str, Any]:
    when = (START + timedelta(day, hours=hour)).isoformat()
    fields = {"product": f"P{product}", "installation": str(place), "quantity": units}
    return {"type": kind, "id": f"{kind} {day} {product} {place}", "time": when, **fields}


def _events(kind: str, day: int, hour: int, units: np.ndarray) -> Iterator[dict[str, Any]]:
    for product, store in np.argwhere(units).tolist():
        yield _event(kind, day, hour, product, store, int(units[product, store]))


def run(bench: Bench) -> None:
    """The services take turns, so that a busy spell of the machine falls on all of them."""
    products, network = round(2000 * bench.size), round(100 * bench.size)
    with ExitStack() as cleanup:
        shops = [Shops(sys.executable, products, 1, cleanup), Shops(sys.executable, network, 200, cleanup)]
        shops += [Shops(bench.baseline, products, 1, cleanup)] if bench.baseline else []
        for each in shops:
            each.open()
        for day in range(_DAYS):
            for each in shops:
                each.run(day)
    line, tree, *baseline = (statistics.median(each.seconds[-_TIMED:]) * 1e6 for each in shops)
    table("A close", "Chain", "µs a pair", "The baseline's µs a product", "Times as fast")
    for title, ours, target in (
        (f"{products:,} products in one store", line / products, 2),
        (f"{network:,} products in 200 stores", tree / network / 200, 10),
    ):
        theirs = baseline[0] / products if baseline else None
        verdict = (
            theirs and f"{theirs / ours:.1f}; {bench.verdict(f'at least {target}', theirs / ours >= target)}"
        )
        row(title, f"{ours:.1f}", f"{theirs:.0f}" if theirs else "", verdict or "")
