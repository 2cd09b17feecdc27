"""Faults to put into a `slapship` process. `with_fault(function)` is the command that runs with one."""

import logging
import os
import signal
import sys
import time
from pathlib import Path

from msgspec.structs import replace

from slapship import cli
from streams.core.core import Core
from streams.planning.base_stock import BaseStockPolicy
from streams.runtime import runner
from streams.runtime.archive import Archive
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.topics import DECISIONS, MANIFESTS


def with_fault(fault):
    return [sys.executable, "-P", __file__, fault.__name__]


def _die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def _before_sending_to(topic, action):
    send = Cluster.send

    def act_and_send(cluster, outgoing):
        outgoing = list(outgoing)
        if any(record.topic == topic for record in outgoing):
            action()
        return send(cluster, outgoing)

    Cluster.send = act_and_send


def saves_often():
    runner.LEAST_BYTES, runner.LEAST_SECONDS = 20_000, 0


def never_saves_for_slowness():
    runner.LEAST_SECONDS = float("inf")


def orders_1000():
    decide = BaseStockPolicy.decide
    BaseStockPolicy.decide = lambda *given: [replace(each, order=1000) for each in decide(*given)]


def dies_after_archiving_period_4():
    add = Archive.add_decisions

    def add_and_die(archive, bodies, marks):
        add(archive, bodies, marks)
        if marks["decided"] == 4:
            _die()

    Archive.add_decisions = add_and_die


def dies_before_the_manifest():
    _before_sending_to(MANIFESTS, _die)


def dies_before_the_commit():
    Cluster.commit = _die


def freezes_before_publishing():
    """Once there is a file `freeze`, which it renames `frozen`."""

    def freeze():
        if Path("freeze").exists():
            Path("freeze").rename("frozen")
            signal.raise_signal(signal.SIGSTOP)  # to this thread, or it might send before it stops

    _before_sending_to(DECISIONS, freeze)


def hangs_or_goes_deaf():
    """The core hangs while there is a file `hang`. A file `deaf` ends delivery to the present Faust app."""
    from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread as Thread

    append, fetch = Core.append, Thread._fetch_records

    def hang_and_append(core, message):
        while Path("hang").exists():
            time.sleep(0.05)
        return append(core, message)

    async def fetch_until_deaf(thread, *arguments, **options):
        if Path("deaf").exists():
            Path("deaf").unlink()
            thread.deaf = True
        records = await fetch(thread, *arguments, **options)
        return {} if hasattr(thread, "deaf") else records

    Core.append, Thread._fetch_records = hang_and_append, fetch_until_deaf


def first_deals_out_nothing():
    """As a group's leader does that has asked a starting broker for the partitions, until it notices."""
    from aiokafka.cluster import ClusterMetadata
    from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor as Assignor

    def mend_if_noticed(record):
        if "given to no worker" in record.getMessage():
            Assignor.assign = assign
        return True

    assign = Assignor.assign
    Assignor.assign = staticmethod(lambda _, members: assign(ClusterMetadata(), members))
    logging.getLogger("streams.runtime.kafka.worker").addFilter(mend_if_noticed)


if __name__ == "__main__":
    globals()[sys.argv.pop(1)]()
    cli.main()
