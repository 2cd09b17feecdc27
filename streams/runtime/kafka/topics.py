"""Our topics, and making sure that they exist as we need them."""

import logging

from kafka.admin import ConfigResource

from streams.errors import InvalidInput
from streams.runtime.kafka.cluster import MAX_RECORD_BYTES, Cluster
from streams.runtime.kafka.creating import Configs, as_text, create_topic
from streams.runtime.kafka.settings import ENVIRONMENT

READS, DECISIONS, POSITIONS, REJECTS = "reads", "decisions", "positions", "rejects"
CONTROL, LOG, SNAPSHOTS, MANIFESTS = "control", "log", "snapshots", "manifests"
CONFIRMS = "confirms"  # a copy of those events, for gateways to show
WORKERS, FORWARDERS = "workers", "forwarders"  # consumer groups
# Headers on the reads topic. The last is on the records that `send` has written.
HEADERS = READER, SOURCE, RESENT, UPLOAD = "reader", "source", "slapship-resent", "slapship-upload"

DEFAULT_PARTITIONS = 4

_DAY = 86_400_000  # milliseconds

logger = logging.getLogger(__name__)

# Compaction would drop all but the last record of each key.
_NOT_COMPACTED: dict[str, object] = {"cleanup.policy": "delete"}
_COMPACTED: dict[str, object] = {"cleanup.policy": "compact"}
_LARGE_RECORDS: dict[str, object] = {"max.message.bytes": MAX_RECORD_BYTES}
_PRUNED_BY_US = Configs(
    _NOT_COMPACTED | {"retention.ms": -1, "retention.bytes": -1},
    _LARGE_RECORDS | {"segment.bytes": 64 * 2**20},
)
_TOPICS = {
    LOG: _PRUNED_BY_US,
    SNAPSHOTS: _PRUNED_BY_US,
    MANIFESTS: _PRUNED_BY_US,
    CONTROL: Configs(_COMPACTED, _LARGE_RECORDS | {"segment.ms": 600_000}),
    # The broker's clock, as a producer's may be as wrong as a reader's.
    READS: Configs(
        _NOT_COMPACTED,
        _LARGE_RECORDS | {"message.timestamp.type": "LogAppendTime", "retention.ms": 14 * _DAY},
    ),
    DECISIONS: Configs(_NOT_COMPACTED, _LARGE_RECORDS | {"retention.ms": 400 * _DAY}),
    CONFIRMS: Configs(_NOT_COMPACTED, {"retention.ms": 400 * _DAY}),
    POSITIONS: Configs(_COMPACTED, _LARGE_RECORDS | {"segment.ms": _DAY}),
    REJECTS: Configs(_NOT_COMPACTED, _LARGE_RECORDS | {"retention.ms": 30 * _DAY}),
}


def existing(cluster: Cluster) -> list[str]:
    name = cluster.settings.name
    with cluster.admin() as admin:
        described = admin.describe_topics([name(topic) for topic in _TOPICS])
    found = {each["name"] for each in described if not each["error_code"]}
    return [topic for topic in _TOPICS if name(topic) in found]


def ensure_topics(cluster: Cluster) -> int:
    """Create what is missing and mend what is unfit. Returns the log's partition count."""
    settings, found = cluster.settings, existing(cluster)
    if LOG not in found:
        _create(cluster, {LOG: settings.partitions or DEFAULT_PARTITIONS})
    partitions = cluster.partition_count(LOG)  # another process may have been quicker
    missing = [topic for topic in _TOPICS if topic not in found and topic != LOG]
    _create(cluster, {topic: 1 if topic in (CONTROL, CONFIRMS) else partitions for topic in missing})
    _fix_configs(cluster, found)
    return partitions


def check_partitions(cluster: Cluster, stored: int, actual: int) -> None:
    """The log was set up with `stored` partitions, and has `actual` now."""
    name, asked = cluster.settings.name, cluster.settings.partitions
    remedy = f"each product's state lives in one partition, so another count needs a new {ENVIRONMENT}PREFIX"
    if actual != stored:
        raise InvalidInput(f"{name(LOG)} was made with {stored} partitions and now has {actual}; {remedy}")
    for topic in (SNAPSHOTS, MANIFESTS):
        if cluster.partition_count(topic) < stored:
            raise InvalidInput(f"{name(topic)} needs {stored} partitions, as many as {name(LOG)}")
    if asked not in (None, stored):
        raise InvalidInput(f"{ENVIRONMENT}PARTITIONS is {asked}, but {name(LOG)} has {stored}; {remedy}")


def _create(cluster: Cluster, partitions: dict[str, int]) -> None:
    if not partitions:
        return
    settings = cluster.settings
    with cluster.admin() as admin:
        for topic, count in partitions.items():
            create_topic(admin, settings.name(topic), count, settings.replication, _TOPICS[topic])
        admin.wait_for_topics([*map(settings.name, partitions)], timeout_ms=settings.timeout * 1000)


def _fix_configs(cluster: Cluster, topics: list[str]) -> None:
    """A broker that creates topics on first use gives them its own defaults."""
    wanted = {cluster.settings.name(topic): as_text(_TOPICS[topic].required) for topic in topics}
    if not wanted:
        return
    with cluster.admin() as admin:
        asked = [ConfigResource("TOPIC", name, dict.fromkeys(required)) for name, required in wanted.items()]
        for name, found in admin.describe_configs(asked, config_filter="all")["topic"].items():
            wrong = {
                key: value
                for key, value in wanted[name].items()
                if key in found and found[key]["value"] != value
            }
            if wrong:
                change = ", ".join(f"{key}={value}" for key, value in wrong.items())
                outcome = admin.alter_configs([ConfigResource("TOPIC", name, wrong)])["topic"][name]
                if outcome != "OK":
                    raise InvalidInput(f"{name} needs {change}, and Kafka does not let us set it: {outcome}")
                logger.warning("Set %s on %s.", change, name)
