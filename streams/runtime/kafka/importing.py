"""From an export to the topics of an empty prefix.

Everything that it writes may be repeated, so an import that was killed is simply run again. Until its last
entry is on the control topic, no service or command uses the prefix.
"""

import time
from contextlib import suppress

from streams.core import log
from streams.errors import InvalidInput
from streams.planning import structs
from streams.runtime import clock
from streams.runtime.archive import heading_of
from streams.runtime.checkpoint import Checkpoint
from streams.runtime.export_file import Export
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import Cluster, KafkaThread
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.control.state import ChainStep, Decided, Done, Import
from streams.runtime.kafka.control.topic import ControlTopic, connected, entry_record
from streams.runtime.kafka.settings import ENVIRONMENT, KafkaSettings
from streams.runtime.kafka.snapshots import TopicSnapshots
from streams.runtime.kafka.topics import CONTROL, DECISIONS, LOG, existing

_TRIES = 4


def import_to_topics(export: Export, settings: KafkaSettings, who: str) -> int:
    """Gives the number of partitions."""
    with connected(settings) as (thread, control):
        _check_empty(control, export)
        for _ in range(_TRIES - 1):
            with suppress(Outage):  # such as while a new topic's leader is elected
                return _fill(export, thread, control, who)
            time.sleep(1)
        return _fill(export, thread, control, who)


def _fill(export: Export, thread: KafkaThread, control: ControlTopic, who: str) -> int:
    control.set_up(importing=True)
    control.post(Import(export.checksum))
    _publish(export, thread.cluster, who)
    _save_states(export, thread, control.partitions)
    _open(export, control)
    return control.partitions


def _check_empty(control: ControlTopic, export: Export) -> None:
    cluster, topics = control.cluster, existing(control.cluster)
    if CONTROL in topics:
        control.catch_up()
    begun, prefix = control.state.imported, cluster.settings.prefix
    if begun and begun.checksum == export.checksum and not begun.is_done:
        return
    if begun and begun.checksum == export.checksum:
        raise InvalidInput(
            f"the prefix {prefix!r} is not empty: {export.name} has been imported there already"
        )
    used = (topic for topic in topics if topic != CONTROL and any(cluster.ends(topic).values()))
    if begun or control.state.chain_step or any(used):
        raise InvalidInput(
            f"the prefix {prefix!r} is not empty, so nothing is imported; set another {ENVIRONMENT}PREFIX"
        )


def _publish(export: Export, cluster: Cluster, who: str) -> None:
    for bodies in export.decisions():
        outgoing = []
        for body in bodies:
            heading = heading_of(body)
            outgoing.append(serde.decision_record(heading.product, body))
            if heading.period == export.head.closed:
                with suppress(ValueError):  # anyone may have written to a topic
                    outgoing.append(serde.position_record(structs.decode(body)))
        cluster.send(outgoing)
    for rejects in export.rejects():
        serde.send_with_rejects(cluster, [], [reject for _, reject in rejects])
    for batch in export.confirms():
        cluster.send([serde.confirm_record(batch)])
    for actions in export.actions(who, clock.now()):
        cluster.send(serde.action_records(actions))


def _save_states(export: Export, thread: KafkaThread, partitions: int) -> None:
    """Each log begins past offset 0, or a damaged snapshot would pass for an empty chain."""
    cluster = thread.cluster
    published = cluster.ends(DECISIONS)
    for number, chunks in enumerate(export.states(partitions)):
        (offset,) = cluster.send([serde.log_record(number, log.Close(export.head.closed))])
        TopicSnapshots(thread, number, lambda: None).save(chunks, Checkpoint(offset + 1, decisions=published))
        cluster.delete_before(LOG, number, offset + 1)


def _open(export: Export, control: ControlTopic) -> None:
    """The snapshots have the chain and the closes, so these steps are done from the start."""
    closed, last = export.head.closed, control.state.chain_step
    control.post(ChainStep.of(export.change.chain, last.rank + 1 if last else 1, export.change.period))
    assert control.state.setup
    control.post(Done(control.state.chain_steps[-1][0], closed, control.state.setup.reads))
    control.cluster.send(entry_record(Decided(number, closed)) for number in range(control.partitions))
    control.post(Import(export.checksum, is_done=True))
