"""Events in and decisions out, over HTTP."""

import gzip
import http.client
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from urllib.parse import quote, urlsplit

import pytest
from aiohttp import web

from streams.feeds import limits
from streams.gateway.access import Right
from streams.gateway.context import GATEWAY
from streams.gateway.routing import HttpRoute, add_routes
from streams.ingest.fast_path import FastPath
from streams.ingest.ingestor import Ingestor
from streams.records import key_of
from streams.runtime.embedded.log_file import LogFile
from tests.support.books import confirm, read, sale
from tests.support.feeds import lines
from tests.support.service import Embedded
from tests.support.small_chain import GTINS, stock, tag, time_of, write_chain
from tests.support.waiting import PATIENCE, eventually


def test_the_reply_sums_up_and_the_good_events_count(service):
    foreign = read(0.5, "door", tag(0)) | {"epc": "E2003412012345678901ABCD"}
    events = [
        read(0.5, "door", tag(1)),
        read(0.5, "door", tag(2)),
        read(0.5, "attic", tag(3)),
        foreign,
        sale(0.6, 1, "KIWI"),
        {"type": "sale"},
    ]
    reply = service.post(events)
    assert (reply["accepted"], reply["ignored"], reply["set_aside"]) == (2, 1, 3)
    assert reply["reasons"].keys() == {"unknown_reader", "unknown_product", "bad_event"}
    assert "attic" in reply["reasons"]["unknown_reader"]["message"]
    assert stock(service, 1) == {"plant": 0, "store": 2}


def test_posts_that_share_a_turn_each_get_their_own_reply(service, monkeypatch):
    foreign = read(0.5, "door", tag(0)) | {"epc": "E2003412012345678901ABCD"}
    bodies = [
        [read(0.5, "door", tag(1)), read(0.5, "door", tag(2))],
        [read(0.5, "door", tag(3)), sale(0.6, 1, "APPLE"), read(0.5, "attic", tag(4))],
        b'[{"type": "read"',
        [foreign, read(0.5, "door", tag(5))],
    ]
    answers, append, gatherer = threading.Event(), LogFile.append, service.gateway.ingestion._gatherer
    monkeypatch.setattr(LogFile, "append", lambda *arguments: answers.wait() and append(*arguments))
    with ThreadPoolExecutor(5) as pool:
        try:
            pool.submit(service.post, read(0.5, "door", tag(6)))
            eventually(lambda: gatherer._turn and not gatherer._waiting)
            replies = pool.map(partial(service.request, "/v1/events"), bodies)
            eventually(lambda: len(gatherer._waiting) == len(bodies))
        finally:
            answers.set()
    sums = [
        [each.json().get(name) for name in ("accepted", "ignored", "set_aside", "status")] for each in replies
    ]
    assert sums == [[2, 0, 0, None], [2, 0, 1, None], [None, None, None, 400], [1, 1, 0, None]]
    assert stock(service, 1)["store"] == 4
    assert service.metric("slapship_events_total", type="read", outcome="accepted") == 5


def test_a_feed_is_known_by_its_content_whatever_its_label(service):
    table = f"time,reader,epc\n{time_of(0.5)},door,{tag(3)}\n".encode()
    service.post(lines(read(0.5, "door", tag(1))), headers={"Content-Type": "text/csv"})
    service.post(gzip.compress(lines(read(0.5, "door", tag(2)))), headers={"Content-Encoding": "gzip"})
    service.post(gzip.compress(table), headers={"Content-Type": "application/json"})
    service.post(read(0.5, "door", tag(4)), headers={"Content-Type": "application/x-www-form-urlencoded"})
    assert stock(service, 1)["store"] == 4


def test_the_url_names_a_reader_with_its_antenna(service):
    nameless = {"type": "read", "time": time_of(0.5)}
    service.post(nameless | {"epc": tag(1)}, "/v1/readers/gate/1")
    service.post(nameless | {"epc": tag(2)}, "/v1/readers/door/")
    service.post(nameless | {"epc": tag(3)}, "/v1/events?reader=door")
    assert stock(service, 1) == {"plant": 1, "store": 2}


def test_an_empty_batch_shows_that_a_reader_is_alive(service):
    assert service.post(b"[]", "/v1/readers/door")["accepted"] == 0
    heard = {each["reader"]: each["last_heard"] for each in service.listing("/v1/readers")}
    assert heard["door"] and not heard["gate"]


def test_equal_sales_in_two_requests_are_two_unless_they_share_a_key(service):
    for _ in range(2):
        service.post(sale(0.6, 1, "APPLE"))
        service.post(sale(0.6, 10, "APPLE"), headers={"Idempotency-Key": "till-7-1041"})
    assert stock(service, 1)["store"] == -12


def test_a_source_keeps_equal_rows_from_two_tills_apart(service):
    rows = b"date,product,quantity\n2026-03-02,APPLE,5\n"
    for source in ("north", "south", "north"):
        service.post(rows, f"/v1/events?source={source}")
    assert stock(service, 1)["store"] == -10


def test_a_feed_that_breaks_off_stores_nothing_and_is_listed(service):
    reply = service.request(
        "/v1/events",
        gzip.compress(lines(*(read(0.5, "door", tag(serial)) for serial in range(20_000))))[:-2000],
    )
    assert (reply.status, reply.headers["Content-Type"]) == (400, "application/problem+json")
    assert stock(service, 1)["store"] == 0
    assert [each["reason"] for each in service.listing("/v1/rejects")] == ["bad_feed"]


def test_a_fault_in_a_decoder_sets_the_feed_aside(service, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(Ingestor, "ingest", lambda *_, **__: 1 / 0)
        broken.setattr(FastPath, "find", lambda *_: 1 / 0)
        assert service.request("/v1/events", read(0.5, "door", tag(1))).status == 400
    assert service.post(b"", "/v1/rejects/resend")["accepted"] == 1
    assert stock(service, 1)["store"] == 1


def test_half_loaded_decisions_are_not_served(service):
    service.gateway.backend.is_filling_archive = True
    for path in ("decisions", "decisions/feed", "positions", "rejects"):
        assert service.request(f"/v1/{path}").status == 503


def test_a_body_that_stops_early_stores_nothing(service):
    body = lines(*(read(0.5, "door", tag(serial)) for serial in range(10)))
    with socket.create_connection(("127.0.0.1", urlsplit(service.url).port)) as connection:
        head = f"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body) + 1}\r\n\r\n"
        connection.sendall(head.encode() + body)
        eventually(lambda: service.gateway.ingestion.budget.held > len(body))
    eventually(lambda: service.gateway.ingestion.budget.held == 0)
    assert stock(service, 1)["store"] == 0


def test_too_large_a_body_is_refused_before_it_is_sent(service):
    connection = http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=PATIENCE)
    connection.request("POST", "/v1/events", headers={"Content-Length": limits.MAX_REQUEST_BYTES + 1})
    reply = connection.getresponse()
    assert reply.status == 413
    assert b"32 MB" in reply.read()
    connection.close()


def test_the_limit_also_holds_without_a_length_and_after_gunzip(service, monkeypatch):
    assert service.request("/v1/events", gzip.compress(b"[" + b" " * 70 * 2**20 + b"]", 1)).status == 413
    monkeypatch.setattr(limits, "MAX_REQUEST_BYTES", 1000)
    connection = http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=PATIENCE)
    connection.request(
        "POST", "/v1/events", iter([lines(read(0.5, "door", tag(serial))) for serial in range(20)])
    )
    assert connection.getresponse().status == 413
    connection.close()
    assert stock(service, 1)["store"] == 0


@pytest.mark.parametrize("path", ["/v1/events", "/capture"])
def test_one_event_of_countless_values_is_refused(service, path):
    reply = service.request(path, gzip.compress(b'{"type":"ObjectEvent","a":[' + b"{}," * 10**6 + b"{}]}"))
    assert reply.status == 413
    assert b"one event is larger than the limit of 16 MB or 500,000 values" in reply.body


def test_decisions_come_in_pages_by_period_then_product(service):
    service.close(4)
    first = service.request("/v1/decisions?limit=3")
    assert len(first.json()) == 3 and 'rel="next"' in first.headers["Link"]
    assert first.headers["Link"].startswith(f"<{service.url}/v1/decisions?")
    proxied = service.request("/v1/decisions?limit=3", headers={"X-Forwarded-Proto": "https"})
    assert proxied.headers["Link"].startswith("</v1/decisions?")
    everything = [(each["period"], each["product"]) for each in service.listing("/v1/decisions?limit=3")]
    assert everything == [(period, product) for period in range(5) for product in ("APPLE", "PEAR")]
    assert "Link" not in service.request("/v1/decisions?limit=10").headers


@pytest.mark.parametrize("name", ["A&B=1, <b>#+%20", "Äpfel: grün"])
def test_any_product_id_survives_filters_and_links(tmp_path, data, name):
    chain = write_chain(tmp_path, products=("APPLE", "PEAR", name))
    with Embedded(chain, data) as service:
        service.close(2)
        assert len(service.listing("/v1/decisions?limit=1")) == 9
        assert len(service.listing("/v1/positions?limit=1")) == 3
        items = service.listing(f"/v1/decisions?limit=1&product={quote(name)}")
        assert [each["product"] for each in items] == [name] * 3


def test_filters_and_positions(service):
    service.post([read(0.5, "door", tag(1)), read(2.5, "door", tag(2))])
    service.close(3)

    def keys(query):
        return [(each["product"], each["period"]) for each in service.listing(f"/v1/decisions?{query}")]

    assert keys("period=latest") == [("APPLE", 3), ("PEAR", 3)]
    assert keys("product=PEAR&from=1&through=2") == [("PEAR", 1), ("PEAR", 2)]
    assert keys(f"product={GTINS['APPLE'].lstrip('0')}&period=0") == [("APPLE", 0)]
    assert keys("product=KIWI") == []
    apple, _ = service.listing("/v1/positions")
    assert (apple["product"], apple["period"], apple["installations"]["store"]) == ("APPLE", 3, 2)


def test_bad_requests_get_a_problem_that_names_the_cause(service):
    for path, body, status, words in [
        ("/v1/decisions?prodcut=APPLE", None, 400, "prodcut"),
        ("/v1/decisions?period=soon", None, 400, "period"),
        ("/v1/decisions?from=" + "9" * 30, None, 400, "from"),
        ("/v1/decisions?limit=0", None, 400, "limit"),
        ("/v1/decisions?after=x", None, 400, "after"),
        ("/v1/rejects?order=best", None, 400, "order"),
        ("/v1/close", b"tomorrow", 400, "through"),
        ("/v1/close", {"through": "soon"}, 400, "soon"),
        ("/v1/close", {"through": 10**30}, 400, "through"),
        ("/v1/close", {"through": "2062-03-02"}, 409, "for good"),
        ("/v1/close", {"through": 1, "starts": time_of(2)}, 409, "chain file"),
        ("/v1/events", None, 405, "GET"),
        ("/v2/events", None, 404, "/v2/events"),
    ]:
        reply = service.request(path, body)
        assert (reply.status, words in reply.json()["detail"]) == (status, True), path
    assert service.request("/v1/events", b"x", {"Content-Encoding": "br"}).status == 415
    assert service.decisions() == []


def test_closing_again_changes_nothing_and_a_late_event_corrects_the_next_decision(service):
    service.close(time_of(1.5))
    published = service.request("/v1/decisions").body
    service.post(read(0.5, "door", tag(1)))
    assert service.close(1) == {"through": 1, "decided": True}
    service.close(0)
    assert service.request("/v1/decisions").body == published
    assert stock(service, 2)["store"] == 1


def test_a_confirm_replaces_the_decision(service):
    service.close(0)
    service.post(confirm(0.1, 0, "APPLE", order=100))
    service.close(1)
    assert service.listing("/v1/positions?product=APPLE")[0]["on_order"] == 100


def test_the_latest_confirm_shows_at_once(service):
    service.post(
        [
            confirm(0.1, 0, "APPLE", order=100, ship=5),
            confirm(0.1, 0, "APPLE", order=70) | {"time": time_of(0.3), "id": "second thoughts"},
        ]
    )
    service.post(confirm(0.1, 0, "APPLE", order=100, ship=5))
    archive = service.gateway.archive
    assert [(each.product, each.quantity) for each in archive.confirms(product="APPLE")] == [
        (key_of("APPLE"), 5),
        (key_of("APPLE"), 70),
    ]
    assert archive.confirms(product="PEAR") == archive.confirms(first=1) == []
    service.post({"type": "retract", "time": time_of(0.3), "id": "second thoughts"})
    service.close(1)
    assert [each.quantity for each in archive.confirms()] == [5, 100]


async def first_product(request):
    return web.Response(text=request.app[GATEWAY].backend.chain.products[0].id)


def test_more_routes_can_be_mounted_and_each_has_its_own_right(chain, data, monkeypatch):
    monkeypatch.setenv("SLAPSHIP_PLANNER_TOKEN", "planner-secret")
    rights = {"/open": Right.NONE, "/shut": Right.PLAN}
    routes = [HttpRoute("GET", path, right, first_product) for path, right in rights.items()]
    with Embedded(chain, data, mount=lambda app: add_routes(app, routes)) as service:
        reply = service.request("/open")
        assert (reply.body, reply.headers["X-Frame-Options"]) == (b"APPLE", "DENY")
        assert service.request("/open", method="HEAD").status == 200
        assert [service.request(path).status for path in ("/shut", "/nowhere")] == [401, 401]


def test_a_route_that_states_no_right_keeps_the_service_from_starting(chain, data):
    service = Embedded(chain, data, mount=lambda app: app.router.add_get("/", first_product))
    with pytest.raises(RuntimeError, match="states no right"), service:
        pass


def test_a_sale_at_another_store_counts_and_is_warned_of(service):
    reply = service.post(
        [sale(0.6, 1, "APPLE", installation="store"), sale(0.6, 2, "APPLE", installation="airport")]
    )
    assert reply["warnings"] == ["sales at 'airport' were booked at 'store', the only store"]
    assert stock(service, 1)["store"] == -3
