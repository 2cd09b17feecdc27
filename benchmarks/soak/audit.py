"""What the topics and the gateways hold, against what the replay gives."""

import json
from collections import Counter
from typing import Any

from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.topics import DECISIONS, READS, REJECTS
from tests.support.service import Caller
from tests.support.waiting import eventually


class Difference(Exception):
    """A guarantee does not hold."""


class Audit:
    def __init__(self, cluster: Cluster, expected: dict[tuple[str, int], bytes]) -> None:
        self._cluster, self._expected = cluster, expected
        self._next = dict.fromkeys(range(cluster.settings.partitions or 0), 0)
        self.seen: Counter[tuple[str, int]] = Counter()

    def follow(self) -> None:
        """Compares each record of the decisions topic that is new, whether or not it is a repeat."""
        for record in self._cluster.read(DECISIONS, dict(self._next)):
            decision = json.loads(record.value)
            key = decision["product"], decision["period"]
            if record.value != self._expected.get(key):
                differences = _differences(decision, json.loads(self._expected.get(key, b"null")))
                raise Difference(
                    f"{key} differs from the replay, after {self.seen[key]} copies: {differences}"
                )
            self.seen[key] += 1
            self._next[record.partition] = record.offset + 1

    def finish(self, produced: int, gateways: list[Caller]) -> None:
        self.follow()
        if missing := sorted(self._expected.keys() - self.seen.keys()):
            raise Difference(f"{len(missing)} decisions are missing, such as {missing[:5]}")
        if (held := sum(self._cluster.ends(READS).values())) != produced:
            raise Difference(f"{produced} records were produced, and the reads topic holds {held}")
        if rejects := sum(self._cluster.ends(REJECTS).values()):
            raise Difference(f"{rejects} records were set aside")
        for gateway in gateways:
            self._check_archive(gateway)

    def _check_archive(self, gateway: Caller) -> None:
        expected = [
            json.loads(self._expected[key]) for key in sorted(self._expected, key=lambda key: key[::-1])
        ]
        eventually(lambda: gateway.answers("/readyz"))
        gateway.close(expected[-1]["period"])  # it answers once it has read the topic to its end
        if gateway.listing("/v1/decisions?limit=10000") != expected:
            raise Difference(f"the gateway at {gateway.url} lists other decisions than the replay")


def _differences(found: Any, expected: Any, path: str = "") -> list[str]:
    if not (isinstance(found, dict) and isinstance(expected, dict)):
        return [f"{path} is {found}, not {expected}"] * (found != expected)
    keys = found | expected
    return [each for key in keys for each in _differences(found.get(key), expected.get(key), f"{path}.{key}")]
