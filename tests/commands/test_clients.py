"""`send`, `close`, `tail`, `rejects` and `serve`, as a user runs them."""

import gzip
import json
import os
import socket
import subprocess
import sys

import pytest

from slapship import cli
from slapship.clients import http
from streams.errors import InvalidInput
from streams.feeds import limits
from streams.ingest import upload_chunks
from tests.support.books import read, sale
from tests.support.chains import installation, wall_clock
from tests.support.machine import SLAPSHIP, shared, slapship
from tests.support.service import Embedded, Service
from tests.support.small_chain import stock, tag, time_of, write_chain


@pytest.fixture
def run(monkeypatch, capfd):
    """The command inside this process, which saves a second each time."""

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["slapship", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            cli.main()
        printed = capfd.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed

    return run


def write_events(path, events):
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


def holds(found, expected):
    """A decision may have more fields than were expected of it."""
    position = {key: found["position"][key] for key in expected["position"]}
    return {key: found[key] for key in expected} | {"position": position} == expected


@pytest.mark.parametrize("name", ["source-tagged", "slap-and-ship"])
@pytest.mark.parametrize("way", ["send", "post"])
def test_the_scenarios_are_exact_over_http(run, data, name, way):
    folder = shared("scenarios", name)
    chain, events = folder / "chain.toml", folder / "events.jsonl"
    until = chain.read_text().splitlines()[0].split()[-1]
    with Embedded(chain, data) as service:
        if way == "send":
            run("send", chain, events, "--url", service.url)
        else:
            service.post(events.read_bytes())
        run("close", chain, "--through", until, "--url", service.url)
        decisions = service.decisions()
    expected = [json.loads(line) for line in (folder / "expected.jsonl").read_text().splitlines()]
    assert len(decisions) == len(expected)
    assert all(map(holds, decisions, expected))


def test_files_far_past_the_limit_of_a_request_give_what_replay_gives_however_often_sent(
    run, service, chain, tmp_path, monkeypatch
):
    monkeypatch.setattr(upload_chunks, "CHUNK_BYTES", 2000)
    monkeypatch.setattr(limits, "MAX_REQUEST_BYTES", 2000)
    sales, reads = tmp_path / "sales.csv", tmp_path / "reads.csv.gz"
    rows = ["03/03/2026;APPLE;2"] * 200 + ["13/03/2026;PEAR;1", "03/03/2026;KIWI;1", "someday;PEAR;1"]
    sales.write_text("\n".join(["Till 7, March", "Date;Product;Quantity", *rows]), "utf-16")
    reads.write_bytes(
        gzip.compress("".join(["time,epc\n", *(f"{time_of(1.5)},{tag(n)}\n" for n in range(300))]).encode())
    )
    pallet = "urn:epc:id:sscc:0614141.1234567890"
    native = [
        *[sale(2.5, 1, "PEAR")] * 100,
        {
            "type": "pack",
            "time": time_of(0.1),
            "parent": pallet,
            "quantities": [{"product": "PEAR", "quantity": 48}],
        },
        read(0.2, "door", tag(0)) | {"epc": pallet, "rssi": -54.5},
        read(0.5, "door", tag(999)) | {"time": "2000-01-01T00:00:00Z"},
        {
            "type": "count",
            "time": "2026-03-04T23:59:59.999999",
            "product": "PEAR",
            "installation": "plant",
            "quantity": 0,
        },
    ]
    files = [
        sales,
        reads,
        write_events(tmp_path / "events.jsonl", native),
        "--reader",
        "door",
        "--source",
        "7",
    ]
    replayed = run(
        "replay", chain, *files, "--until", time_of(14), "--json", "--rejects", tmp_path / "rejects"
    ).out
    for _ in range(2):
        sent = run("send", chain, *files, "--url", service.url, "--json")
        assert json.loads(sent.out)["set_aside"] == 3 and "KIWI" in sent.err
    run("close", chain, "--through", time_of(14), "--url", service.url)
    assert run("tail", chain, "--url", service.url, "--no-follow", "--json").out == replayed
    assert service.listing("/v1/positions")[0]["installations"]["store"] == 300 - 400
    listed = run("rejects", chain, "--url", service.url, "--json").out.splitlines()
    written = (tmp_path / "rejects").read_text().splitlines()
    assert [json.loads(line)["origin"] for line in listed] == [json.loads(line)["origin"] for line in written]


def test_a_recorded_file_keeps_its_times_on_a_wall_clock(run, tmp_path, data):
    chain = write_chain(tmp_path, calendar=wall_clock(period=3600, grace=0))
    feed = write_events(
        tmp_path / "old.jsonl", [read(0.5, "door", tag(1)) | {"time": "2000-01-01T00:00:00Z"}]
    )
    with Embedded(chain, data) as service:
        assert "bad_clock" in run("send", chain, feed, "--url", service.url).err
        assert service.post(feed.read_bytes())["accepted"] == 1
        assert (
            "still to come"
            in run("close", chain, "--through", "2199-01-01", "--url", service.url, status=2).err
        )


def test_rejects_count_once_after_the_chain_is_mended(run, tmp_path, chain, data, monkeypatch):
    feed = write_events(tmp_path / "plums.jsonl", [sale(0.6, 1, "PLUM")] * 2)
    with Embedded(chain, data) as service:
        run("send", chain, feed, "--url", service.url)
        service.post([read(0.5, "hatch", tag(serial, "PLUM")) for serial in range(1500)])
        service.post([sale(0.6, 10, "PLUM"), sale(0.6, 10, "PLUM"), sale(0.6, 5, "\x1b[2JKIWI")])
        listing = run("rejects", chain, "--url", service.url).out
        assert "1,505 records" in listing and "\x1b" not in listing
        service.close(1)
    mended = write_chain(tmp_path, products=("APPLE", "PLUM"), doors=("door", "hatch"))
    with Embedded(mended, data) as service:
        monkeypatch.setenv("SLAPSHIP_URL", service.url)
        assert "1,500 events accepted" in run("rejects", mended, "--resend", "--reason", "unknown_reader").err
        for accepted in (4, 0):
            summary = json.loads(run("rejects", mended, "--resend", "--json").out)
            assert (summary["accepted"], summary["set_aside"]) == (accepted, 1)
        run("send", mended, feed)
        assert stock(service, 2, "PLUM")["store"] == 1500 - 22
        assert service.request("/v1/rejects/counts").json() == {"unknown_product": 1}


def test_handheld_files_that_are_sent_as_a_round_are_a_count(run, tmp_path, data):
    places = [installation("plant", "gate"), installation("store", "door", inside=["handheld"])]
    chain = write_chain(tmp_path, installations=places)
    came = write_events(tmp_path / "door.jsonl", [read(0.2, "door", tag(n)) for n in range(20)])
    aisles = [
        write_events(tmp_path / f"{name}.jsonl", [read(1.6, "handheld", tag(n)) for n in serials])
        for name, serials in (("front", range(7)), ("back", range(5, 12)))
    ]
    with Embedded(chain, data) as service:
        refused = run("send", chain, came, "--round", "--url", service.url, status=2)
        assert "no read is from a reader that an installation lists under `inside`" in refused.err
        run("send", chain, came, "--url", service.url)
        os.mkfifo(pipe := tmp_path / "pipe")
        for once in ("-", pipe):
            refused = run("send", chain, aisles[0], once, "--round", "--url", service.url, status=2)
            assert "save it to a file" in refused.err
        run("send", chain, *aisles, "--round", "--url", service.url)
        assert stock(service, 2)["store"] == 12


def test_tail_stops_where_it_is_told_to(run, service, chain):
    service.close(5)

    def periods(*options):
        printed = run("tail", chain, "--url", service.url, "--json", *options).out
        return [json.loads(line)["period"] for line in printed.splitlines()]

    assert periods("--limit", 3) == [0, 0, 1]
    assert periods("--through", time_of(1.5)) == [0, 0, 1, 1]
    assert periods("--new", "--no-follow") == []
    assert run("tail", chain, "--url", service.url, "--no-follow").out.count("Period ") == 6


def test_tail_prints_each_decision_as_it_comes_and_once_across_a_restart(chain, data):
    with Service(chain, "--data", data) as service:
        service.close(0)
        command = [*SLAPSHIP, "tail", chain, "--url", service.url, "--json", "--through", time_of(2)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as tail:
            try:
                lines = [tail.stdout.readline() for _ in range(2)]
                service.kill()
                service.start()
                service.close(2)
                lines += tail.stdout.readlines()
                assert tail.wait(60) == 0
            finally:
                tail.kill()
        assert [json.loads(line) for line in lines] == service.decisions()


def test_clients_say_what_is_wrong(run, chain, tmp_path, monkeypatch):
    monkeypatch.setattr(http, "_FIRST_PATIENCE", 0.1)
    feed = write_events(tmp_path / "events.jsonl", [read(0.5, "door", tag(1))])
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://me:sesame-42@127.0.0.1:{unheard.getsockname()[1]}"
        for command in (["send", chain, feed], ["tail", chain], ["close", chain, "--through", time_of(1)]):
            complaint = run(*command, "--url", url, status=1).err
            assert "is the service running?" in complaint and "sesame" not in complaint
    assert "either --url" in run("send", chain, feed, status=2).err
    monkeypatch.setenv("SLAPSHIP_BROKER", "not-this-one")
    assert "--url: should look" in run("tail", chain, "--url", "ftp://127.0.0.1", status=2).err
    assert "no such file" in run("send", chain, tmp_path / "none", "--url", url, status=2).err
    assert "--through" in run("close", chain, "--through", "soon", "--url", url, status=2).err
    for url in ("ftp://127.0.0.1", "http://127.0.0.1:port", "http://", "http://127.0.0.1/a b"):
        assert "--url" in run("tail", chain, "--url", url, status=2).err


def test_clients_take_their_credential_from_the_environment(run, chain, data, tmp_path, monkeypatch):
    feed = write_events(tmp_path / "events.jsonl", [read(0.5, "door", tag(1))])
    monkeypatch.setenv("SLAPSHIP_READER_TOKEN", "reader-s\xe9cret")
    with Embedded(chain, data) as service:
        run("send", chain, feed, "--url", service.url)
        assert "planner's credential" in run("tail", chain, "--url", service.url, status=2).err
        monkeypatch.delenv("SLAPSHIP_READER_TOKEN")
        assert "SLAPSHIP_READER_TOKEN" in run("send", chain, feed, "--url", service.url, status=2).err


def test_serve_says_what_is_wrong(tmp_path, chain, data):
    assert "needs --broker" in slapship("serve", chain, "--role", "worker", status=2).stderr
    assert "--keep" in slapship("serve", chain, "--keep", "long", status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for folder, settings, words in [
            (data, {"tls_certificate": tmp_path / "none.pem"}, "no such file"),
            (data, {"tls_certificate": chain}, "not a matching pair"),
            (chain, {}, "must be a folder"),
            (data, {"port": taken.getsockname()[1]}, "is in use"),
        ]:
            with pytest.raises(InvalidInput, match=words), Embedded(chain, folder, **settings):
                pass
