import json
import os
import pty
import subprocess
import time
from datetime import timedelta

import pytest

from streams.errors import InvalidInput
from tests.support.books import confirm, count, read, sale
from tests.support.feeds import lines
from tests.support.machine import SLAPSHIP, slapship
from tests.support.service import Caller, Embedded
from tests.support.small_chain import stock, tag, time_of, write_chain

GOOD = b"date,product,units sold\n2026-03-02,APPLE,3\n2026-03-03,APPLE,4\n"
WRONG = b"date,product,units sold\n2026-03-02,APPLE,3\n2026-03-03,APPLE,400\n2026-03-03,QUINCE,1\n"
PLANNER, READER = "planner-secret", "reader-secret"


def upload(service, body, name):
    return service.post(body, f"/v1/events?name={name}")["upload"]


def undo(service, name, query=""):
    return service.request(f"/v1/uploads/{name}/undo{query}", b"")


def test_a_wrong_report_is_listed_and_undone_with_its_rejects_and_can_be_sent_again(tmp_path, data):
    with Embedded(write_chain(tmp_path, tables={"totals": True}), data) as service:
        upload(service, GOOD, "good.csv")
        wrong = upload(service, WRONG, "wrong.csv")
        assert stock(service, 2)["store"] == -403
        entry, _ = service.listing("/v1/uploads")
        assert (entry["id"], entry["name"], entry["state"]) == (wrong, "wrong.csv", "undoable")
        assert (entry["totals"], entry["set_aside"]) == ({"sale": {"events": 2, "units": 403}}, 1)
        assert [undo(service, wrong).json()["state"] for _ in range(2)] == ["undone"] * 2
        assert (stock(service, 3)["store"], service.listing("/v1/rejects")) == (-7, [])
        upload(service, WRONG.replace(b"400", b"40"), "wrong.csv")
        assert stock(service, 4)["store"] == -43
        assert [each["kind"] for each in service.listing("/v1/actions")] == [
            "upload",
            "undo",
            *["upload"] * 2,
        ]


def test_an_upload_is_too_old_from_the_close_that_makes_an_event_final(service):
    sent = [upload(service, lines(sale(0.5, 1, "APPLE"), sale(5.5, 10, "APPLE")), name) for name in "abcd"]
    service.close(14)
    assert "until period 15" in service.listing("/v1/uploads")[0]["note"]
    assert undo(service, sent[0]).status == 200
    assert stock(service, 15)["store"] == -33
    assert (refusal := undo(service, sent[1])).status == 409 and "too old" in refusal.json()["detail"]
    assert undo(service, sent[1], "?partly=true").status == 200
    assert stock(service, 20)["store"] == -23
    assert undo(service, sent[2], "?partly=true").status == 409
    assert [undo(service, name).status for name in ("0123456789ab", "nonsense")] == [404, 400]


def test_a_preview_stores_nothing_and_only_reports_are_uploads(service):
    shown = service.post(WRONG, "/page/preview?name=wrong.csv")
    assert shown["accounts"][0]["totals"] == {"sale": {"events": 3, "units": 404}}
    assert (shown["summary"]["accepted"], shown["summary"]["set_aside"]) == (2, 1)
    assert service.request("/page/preview", b"\x1f\x8bnot a gzip").status == 400
    service.post([read(0.5, "door", tag(serial)) for serial in range(200)])
    service.post(sale(0.5, 1, "APPLE"))
    assert service.listing("/v1/uploads") == service.listing("/v1/rejects") == []
    for _ in range(2):
        service.post(GOOD, headers={"Idempotency-Key": "monday"})
    (entry,) = service.listing("/v1/uploads")
    undo(service, entry["id"])
    assert stock(service, 2)["store"] == 199
    assert service.post(GOOD.replace(b",4", b",5"))["warnings"] == []


def test_only_the_planner_looks_or_undoes_and_is_named_for_it(chain, data, monkeypatch):
    monkeypatch.setenv("SLAPSHIP_PLANNER_TOKEN", PLANNER)
    monkeypatch.setenv("SLAPSHIP_READER_TOKEN", READER)
    with Embedded(chain, data, token=PLANNER) as service:
        reader = Caller(service.url, READER)
        sent = upload(reader, GOOD, "good.csv")
        posts = [f"/v1/uploads/{sent}/undo", "/page/preview", "/v1/export"]
        lookups = [f"/page/tag?epc={tag(1)}", "/page/changes?product=APPLE"]
        for path in (*posts, *lookups, "/v1/uploads", "/v1/actions"):
            assert reader.status(path, b"" if path in posts else None) == 403, path
        for path in (*posts, *lookups):
            assert (
                service.status(path, b"" if path in posts else None, {"Sec-Fetch-Site": "cross-site"}) == 403
            )
        service.close(0)
        own = service.post(
            confirm(0.5, 0, "PEAR", ship=2, order=9), "/v1/events?name=erp", {"From": "Zo%C3%AB"}
        )
        (action,) = service.listing("/v1/actions?product=PEAR")
        assert action["who"] == "Zoë (the planner's credential, from 127.0.0.1)"
        assert action["what"] == "period 0: ship 2, order 9"
        assert len(service.gateway.archive.confirms()) == 2
        service.request(f"/v1/uploads/{own['upload']}/undo", b"", {"From": PLANNER})
        assert service.gateway.archive.confirms() == []
        assert PLANNER not in json.dumps(service.listing("/v1/actions"))


def test_a_close_with_a_mistyped_year_asks_in_a_terminal_and_expires_nothing(chain, data):
    with Embedded(chain, data, keep=timedelta(days=30)) as service:
        service.post(count(-1, "store", 5, "APPLE"))
        service.close(3)
        ours, theirs = pty.openpty()
        command = [*SLAPSHIP, "close", chain, "--through", time_of(368), "--url", service.url]
        os.write(ours, b"\n")
        assert subprocess.run(command, stdin=theirs, stderr=theirs, timeout=120).returncode == 2
        assert b"365 periods" in os.read(ours, 4096) and len(service.decisions()) == 2 * 4
        os.close(ours), os.close(theirs)
        slapship(*command[len(SLAPSHIP) :], stdin=subprocess.DEVNULL)
        service.close(369)
        assert len(service.decisions()) == 2 * 370
        assert "closed 365 periods" in service.listing("/v1/actions")[0]["what"]


def test_an_old_chain_file_comes_back_only_once_it_is_saved_again(tmp_path, data):
    def start(shortage, written):
        chain = write_chain(tmp_path, costs={"shortage": shortage})
        with Embedded(chain, data, until="/healthz", chain_written=written) as service:
            return [each["what"] for each in service.listing("/v1/actions")]

    at_first = time.time_ns() // 1000
    start(4, at_first)
    assert start(9, at_first) == ["changed the chain file from period 0 on: costs"]
    with pytest.raises(InvalidInput, match="the chain file is an old one"):
        start(4, at_first)
    assert start(4, time.time_ns() // 1000)[0].startswith("went back to an earlier chain file")
