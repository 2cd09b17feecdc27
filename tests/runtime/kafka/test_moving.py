import json

import pytest

from streams.errors import InvalidInput
from streams.runtime.export_file import Export
from streams.runtime.kafka import importing
from streams.runtime.kafka.topics import existing
from tests.stored.history import published, start_of
from tests.support.books import Books, confirm, count, item, sale
from tests.support.feeds import lines
from tests.support.machine import slapship
from tests.support.running_network import PRODUCTS, RunningNetwork, network
from tests.support.service import Embedded
from tests.support.waiting import eventually

DAYS = 24
CHAIN = network(*"abc", policy={"learn": True})


def history():
    """Each day's events, which come before its close."""
    world, books = RunningNetwork(2), Books(CHAIN.build())
    days = [world.opening()]
    for day in range(DAYS - 1):
        books.tell(days[-1])
        days.append(world.day(day, [books.decide(day, f"P{n}") for n in range(PRODUCTS)], "abc"))
    return days


def play(service, days, first, end):
    """The last day's events are left undecided. The first day's come a second time."""
    for day in range(first, end + 1):
        service.post(days[day], "/v1/events?name=day" if day % 2 else "/v1/events") if days[day] else None
        if day < end:
            service.close(day)


def test_a_history_moves_to_five_partitions_and_back_with_the_decisions_of_a_replay(new_kafka, tmp_path):
    kafka, days = new_kafka(partitions=5), history()
    days = [
        [each | {"id": f"{day} {n}"} if each["type"] == "receipt" else each for n, each in enumerate(events)]
        for day, events in enumerate(days)
    ]
    chain = kafka.chain = CHAIN.write(tmp_path)
    there, back = tmp_path / "there.export", tmp_path / "back.export"
    with Embedded(chain, tmp_path / "first") as service:
        play(service, days, 0, 12)
        wrong = service.post([count(11.9, "a", 900), sale(11.9, 1, "QUINCE")], "/v1/events?name=wrong")[
            "upload"
        ]
        slapship("export", chain, there, "--url", service.url)

    with there.open("rb") as file, pytest.MonkeyPatch.context() as killed:
        killed.setattr(importing, "entry_record", None)  # just short of its end
        with pytest.raises(TypeError):
            importing.import_to_topics(Export(file, "there"), kafka.settings, "me")
    assert "has not finished" in kafka.serve().ends_with(2)
    kafka.run("import", there)
    with there.open("rb") as file, pytest.raises(InvalidInput, match="not empty"):
        importing.import_to_topics(Export(file, "there"), kafka.settings, "me")

    service = kafka.serve().ready()
    assert len(service.listing("/v1/rejects")) == 1
    assert service.request(f"/v1/uploads/{wrong}/undo", b"").status == 200
    play(service, days, 12, 17)
    service.close(17)
    mistake = kafka.write(
        "mistake.jsonl", lines(sale(17.5, 70, installation="a"), confirm(17.5, 17, order=1))
    )
    kafka.run("send", mistake)
    eventually(lambda: service.listing("/v1/actions?product=P0"))
    kafka.run("undo", mistake)
    assert (
        service.status("/page/changes?product=P1") == 200
        and service.status(f"/page/tag?epc={item(0)}") == 200
    )
    kafka.produce(days[18])
    back.write_bytes(service.request("/v1/export", b"").body)
    service.kill()

    slapship("import", chain, back, "--data", tmp_path / "last")
    with Embedded(chain, tmp_path / "last") as service:
        service.close(18)
        play(service, days, 19, DAYS - 1)
        service.close(DAYS - 1)
        undone = [each["name"] for each in service.listing("/v1/uploads") if each["state"] == "undone"]
        assert undone == [str(mistake), "wrong"] and service.listing("/v1/rejects") == []
        decided = published(service)
    feed = kafka.write("all.jsonl", lines(*(each for day in days for each in day)))
    replayed = slapship("replay", chain, feed, "--json", "--until", start_of(DAYS - 1)).stdout.splitlines()
    assert [*map(json.loads, decided)] == [*map(json.loads, replayed)] and decided == replayed


def test_a_damaged_export_makes_no_topic(kafka):
    damaged = kafka.write("damaged.export", b"Slapship export\n\1\0\0\0 and then nonsense")
    assert "damaged" in kafka.run("import", damaged, status=2).stderr
    assert existing(kafka.cluster) == []
