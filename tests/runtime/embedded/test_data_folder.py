"""What the embedded service keeps, and what it does when that is damaged, too new, or for another chain."""

import logging
import math
import random
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from streams.chain_file import load_chain
from streams.core import log
from streams.core.core import Core
from streams.errors import InvalidInput, Unavailable
from streams.gateway import budget
from streams.records import RECORD
from streams.runtime import runner
from streams.runtime.archive import Archive
from streams.runtime.embedded import backend, worker
from streams.runtime.embedded.log_file import LogFile
from streams.runtime.embedded.snapshots import FileSnapshots
from tests.support.books import read, sale
from tests.support.resources import connected
from tests.support.service import Embedded
from tests.support.small_chain import stock, tag, write_chain
from tests.support.waiting import PATIENCE, eventually


@pytest.fixture(autouse=True)
def the_same_folder_in_every_run(monkeypatch):
    """What the folder holds would otherwise depend on the machine's load, and on chance."""
    monkeypatch.setattr("streams.runtime.archive.secrets.randbits", lambda bits: 2**bits // 3)
    monkeypatch.setattr(runner, "LEAST_SECONDS", math.inf)
    monkeypatch.setattr(backend, "_STOP_SECONDS", PATIENCE)


@pytest.fixture
def history(chain, data):
    """Three runs of 100 tags each, which leave two snapshots and the log since the older."""
    for period in range(3):
        with Embedded(chain, data) as service:
            service.post([read(period + 0.5, "door", tag(100 * period + serial)) for serial in range(100)])
            service.close(period + 1)
            decisions = service.decisions()
    return decisions


def flip(path, position):
    content = bytearray(path.read_bytes())
    content[position] ^= 0x55
    path.write_bytes(content)


def change(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        assert database.execute(statement).rowcount


def fails(chain, data, words):
    with pytest.raises(InvalidInput, match=words), Embedded(chain, data):
        pass


def test_a_damaged_snapshot_gives_way_to_the_one_before(chain, data, history, caplog):
    flip(max(data.glob("snapshot-*")), -50)
    with Embedded(chain, data) as service:
        assert service.decisions() == history
        assert stock(service, 4)["store"] == 300
    assert any(each.levelno == logging.ERROR and "is damaged" in each.message for each in caplog.records)


def test_with_no_sound_snapshot_the_service_stops(chain, data, history):
    for path in data.glob("snapshot-*"):
        path.write_bytes(path.read_bytes()[:-1])
    fails(chain, data, "snapshot-.* is damaged")
    for path in data.glob("snapshot-*"):
        path.unlink()
    fails(chain, data, "snapshots are missing")


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE messages SET body = zeroblob(length(body)) WHERE length(body) > 1000",
        "DELETE FROM messages WHERE offset = (SELECT max(offset) FROM messages)",
        "DELETE FROM messages WHERE length(body) > 1000",
    ],
)
def test_a_damaged_log_stops_the_service(chain, data, history, damage):
    max(data.glob("snapshot-*")).unlink()
    change(data / "log.sqlite", damage)
    fails(chain, data, "log.sqlite")


def test_a_lost_log_is_not_a_fresh_start(chain, data, history):
    (data / "log.sqlite").unlink()
    fails(chain, data, "log.sqlite")
    (data / "accepted").unlink()
    fails(chain, data, "log.sqlite is missing")


def test_a_lost_archive_is_reported_and_the_stock_stands(chain, data, history, caplog):
    (data / "archive.sqlite").write_bytes(b"not a database" * 100)
    fails(chain, data, "archive.sqlite is damaged")
    (data / "archive.sqlite").unlink()
    with Embedded(chain, data) as service:
        assert stock(service, 4)["store"] == 300
    assert "the archive has lost decisions" in caplog.text


def test_damage_anywhere_is_loud_or_harmless(tmp_path, chain, data, history):
    max(data.glob("snapshot-*")).unlink()  # so that the log matters
    chance, outcomes = random.Random(5), set()
    files = [path for path in sorted(data.iterdir()) if path.name != "lock"]
    for trial in range(32):
        copy = shutil.copytree(data, tmp_path / f"copy-{trial}")
        victim = copy / files[trial % len(files)].name
        used = [position for position, byte in enumerate(victim.read_bytes()) if byte]
        flip(victim, chance.choice(used))
        try:
            with Embedded(chain, copy) as service:
                reply = service.request("/v1/decisions")
                assert reply.status == 500 or reply.json() == history, victim
                if service.status("/v1/close", {"through": 4}) != 200:
                    service.ended.result(PATIENCE)
                assert stock(service, 4)["store"] == 300, victim
            outcomes.add("harmless")
        except InvalidInput as error:
            assert str(copy) in str(error)
            outcomes.add("loud")
    assert outcomes == {"harmless", "loud"}


@pytest.mark.parametrize(
    ("name", "words"), [("log.sqlite", b"closed INTEGER"), ("archive.sqlite", b"reader TEXT")]
)
def test_a_column_with_a_damaged_name_stops_the_start(chain, data, history, name, words):
    (data / name).write_bytes((data / name).read_bytes().replace(words, b"x" + words[1:]))
    fails(chain, data, f"{name} is damaged: its table (tip|rejects)")


@pytest.mark.parametrize("name", ["log.sqlite", "archive.sqlite"])
def test_a_newer_format_is_refused(chain, data, history, name):
    change(data / name, "PRAGMA user_version = 99")
    fails(chain, data, f"{name}: has format version 99")


def test_a_poison_message_is_set_aside_and_the_rest_goes_on(chain, data, history):
    with connected(LogFile(data)) as log_file:
        log_file.append([log.Batch(np.full(3, 200, RECORD))])
    with Embedded(chain, data) as service:
        service.post(read(0.5, "door", tag(1000)))
        assert stock(service, 4)["store"] == 301
        assert service.post(b"", "/v1/rejects/resend")["reasons"].keys() == {"poison"}
        assert service.metric("slapship_rejects_total", reason="poison") == 1


def test_a_chain_that_the_core_refuses_stops_the_service_and_is_not_skipped(tmp_path, data, history):
    weekly = write_chain(tmp_path, calendar={"period": "1w"})
    with connected(LogFile(data)) as log_file:
        log_file.append([log.chain_change(load_chain(weekly), 4)])
    fails(weekly, data, r"log.sqlite, message \d+: .*calendar.period was")


def test_a_changed_chain_applies_from_the_next_period(tmp_path, data, history, caplog):
    caplog.set_level(logging.INFO)
    max(data.glob("snapshot-*")).unlink()  # period 3 is decided again, and must be by the old chain
    changed = write_chain(tmp_path, products=("APPLE", "PLUM"), doors=("hatch",), costs={"shortage": 400})
    with Embedded(changed, data) as service:
        assert service.post([read(3.5, "hatch", tag(1000)), read(3.5, "door", tag(1001))])["set_aside"] == 1
        assert stock(service, 4)["store"] == 301
        *old, apple, plum = service.decisions()
        assert [each["product"] for each in service.listing("/v1/positions")] == ["APPLE", "PLUM"]
    assert old == history and plum["product"] == "PLUM"
    assert apple["ship_up_to"] > history[-2]["ship_up_to"]
    assert "applies from period 4 on" in caplog.text


def test_a_change_that_the_state_cannot_follow_is_refused_and_leaves_no_trace(tmp_path, data, history):
    fails(write_chain(tmp_path, calendar={"period": "1w"}), data, "calendar.period was")
    with Embedded(write_chain(tmp_path), data) as service:
        assert stock(service, 4)["store"] == 300


def test_disk_and_recovery_level_off(tmp_path, data, monkeypatch):
    monkeypatch.setattr(runner, "LEAST_BYTES", 200_000)  # four posts, whatever a snapshot's size
    chain = write_chain(tmp_path, calendar={"corrections": "2d"})
    sizes = []
    for first in (0, 30, 60):
        with Embedded(chain, data, keep=timedelta(days=10)) as service:
            for period in range(first, first + 30):
                service.post(
                    [read(period + serial / 1000, "door", tag(serial % 100)) for serial in range(1000)]
                )
                service.close(period)
            assert [each["period"] for each in service.decisions()][::2] == [*range(period - 10, period + 1)]
        sizes.append(sum(path.stat().st_size for path in data.iterdir()))
    assert sizes[2] <= 1.2 * sizes[0]
    assert len(list(data.glob("snapshot-*"))) == 2


def test_decisions_wait_for_room_on_the_disk_and_snapshots_do_without(service, data, monkeypatch):
    def full(*_):
        raise Unavailable("no space left")

    service.post(read(0.5, "door", tag(1)))
    monkeypatch.setattr(FileSnapshots, "save", full)
    room, add = threading.Event(), Archive.add_decisions
    monkeypatch.setattr(Archive, "add_decisions", lambda *given: add(*given) if room.is_set() else full())
    refusal = service.request("/v1/close", {"through": 1})
    assert (refusal.status, service.decisions()) == (503, [])
    assert "no space left" in refusal.json()["detail"] and service.status("/healthz") == 200
    room.set()
    eventually(lambda: len(service.decisions()) == 4)
    assert stock(service, 2)["store"] == 1


def test_memory_is_bounded_while_the_disk_hangs(service, monkeypatch):
    answers, append = threading.Event(), LogFile.append
    monkeypatch.setattr(LogFile, "append", lambda *arguments: answers.wait() and append(*arguments))
    monkeypatch.setattr(budget, "BUDGET_BYTES", 500_000)
    with ThreadPoolExecutor(20) as pool:
        replies = [pool.submit(service.request, "/v1/events", sale(0.6, 1, "APPLE")) for _ in range(20)]
        try:
            eventually(lambda: sum(reply.done() for reply in replies) >= 13)
        finally:
            answers.set()
    statuses = [reply.result().status for reply in replies]
    assert set(statuses) == {200, 503}
    assert stock(service, 1)["store"] == -statuses.count(200)


def test_a_stalled_core_fails_the_health_check_and_the_gateway_goes_on(chain, data, monkeypatch):
    thawed, apply = threading.Event(), Core.append
    with Embedded(chain, data, stall_after=timedelta(seconds=0.2)) as service, ThreadPoolExecutor() as pool:
        monkeypatch.setattr(Core, "append", lambda *arguments: thawed.wait() and apply(*arguments))
        pool.submit(service.close, 0)
        try:
            eventually(lambda: service.request("/healthz").status == 503)
            service.post(read(0.5, "door", tag(1)))
        finally:
            thawed.set()
        eventually(lambda: service.status("/healthz") == 200)
        assert stock(service, 1)["store"] == 1


def test_events_are_stored_before_the_solver_is_ready(chain, data, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(worker, "warm_up", lambda chain: compiled.wait())
    with Embedded(chain, data, until="/healthz") as service:
        service.post(read(0.5, "door", tag(1)))
        eventually(lambda: b"compiling" in service.request("/readyz").body)
        assert service.request("/readyz").status == 503
        compiled.set()
        assert stock(service, 1)["store"] == 1
        eventually(lambda: service.answers("/readyz"))
