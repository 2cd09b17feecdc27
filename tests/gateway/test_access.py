"""Credentials, browsers and HTTPS. No test here listens beyond loopback."""

import base64
import io
import json
import logging
import socket
import ssl
import subprocess

import pytest
from paho.mqtt import publish

from slapship.service_log import Lines
from streams.errors import InvalidInput
from streams.feeds.decoded import Origin
from streams.gateway.access import Access
from streams.ingest.upload_chunks import cut
from streams.runtime.settings import Settings
from tests.support.books import confirm, read, sale
from tests.support.links import Mosquitto
from tests.support.machine import program, slapship
from tests.support.service import Caller, Embedded, Service
from tests.support.small_chain import stock, tag, time_of, write_chain
from tests.support.waiting import eventually

PLANNER, READER, MONITOR = "planner-secret", "reader:secret", "monitor-secret"
TOKENS = {
    "SLAPSHIP_PLANNER_TOKEN": PLANNER,
    "SLAPSHIP_READER_TOKEN": READER,
    "SLAPSHIP_METRICS_TOKEN": MONITOR,
}


def basic(token):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{token}".encode()).decode()}


@pytest.fixture
def tokens(monkeypatch):
    for name, token in TOKENS.items():
        monkeypatch.setenv(name, token)


@pytest.fixture
def guarded(tokens, chain, data):
    with Embedded(chain, data, token=PLANNER) as service:
        yield service


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "depot.example", "localhost.example"])
def test_beyond_loopback_a_credential_or_an_opt_out_is_needed(host):
    with pytest.raises(InvalidInput, match="--no-auth"):
        Access(Settings(host=host), {})
    assert Access(Settings(host=host, no_auth=True), {}).is_open
    assert not Access(Settings(host=host, no_auth=True), TOKENS).is_open


def test_weak_and_shared_tokens_are_refused_without_being_shown():
    for environment in ({"SLAPSHIP_READER_TOKEN": "abc"}, TOKENS | {"SLAPSHIP_READER_TOKEN": PLANNER}):
        with pytest.raises(InvalidInput, match="SLAPSHIP_READER_TOKEN") as refusal:
            Access(Settings(), environment)
        assert environment["SLAPSHIP_READER_TOKEN"] not in str(refusal.value)


def test_each_credential_opens_only_its_own_routes(guarded):
    routes = [  # the statuses for nobody, a reader, a monitor and a planner
        ("/healthz", None, [200, 200, 200, 200]),
        ("/readyz", None, [200, 200, 200, 200]),
        ("/metrics", None, [401, 403, 200, 200]),
        ("/v1/events", [], [401, 200, 403, 200]),
        ("/v1/readers/door", [], [401, 200, 403, 200]),
        ("/capture", [], [401, 400, 403, 400]),
        ("/v1/close", {"through": 0}, [401, 403, 403, 200]),
        ("/v1/rejects/resend", b"", [401, 403, 403, 200]),
        *(
            (f"/v1/{path}", None, [401, 403, 403, 200])
            for path in ("decisions", "decisions/feed", "positions", "readers", "connections", "rejects")
        ),
    ]
    for path, body, expected in routes:
        callers = [Caller(guarded.url, token) for token in (None, READER, MONITOR, PLANNER)]
        assert [caller.request(path, body).status for caller in callers] == expected, path


def test_basic_carries_the_same_token_and_wrong_ones_are_challenged(guarded):
    nobody = Caller(guarded.url)
    assert nobody.request("/v1/events", read(0.5, "door", tag(1)), basic(READER)).status == 200
    for wrong in (
        "Bearer planner-secre",
        "Bearer",
        "Basic %%%",
        "Basic \xe9",
        "Digest x",
        f"Basic {PLANNER}",
    ):
        reply = nobody.request("/v1/events", read(0.5, "door", tag(2)), {"Authorization": wrong})
        assert reply.status == 401 and reply.headers["WWW-Authenticate"].startswith("Basic"), wrong
    assert stock(guarded, 1)["store"] == 1


def test_a_reader_cannot_confirm(guarded):
    assert (
        Caller(guarded.url, READER)
        .request("/v1/events", [read(0.5, "door", tag(1)), confirm(0.1, 0, "APPLE", order=500)])
        .status
        == 403
    )
    assert stock(guarded, 1)["store"] == 0
    assert guarded.listing("/v1/positions")[0]["on_order"] < 500
    assert guarded.post(confirm(0.1, 0, "APPLE", order=500))["accepted"] == 1


def test_a_connection_cannot_confirm_and_the_rest_of_its_message_counts(tokens, tmp_path, data):
    with Mosquitto(tmp_path) as broker:
        link = {"kind": "mqtt", "url": broker.url, "topic": "reads"}
        with Embedded(write_chain(tmp_path, connections=[link]), data, token=PLANNER) as service:
            eventually(lambda: service.metric("slapship_connection_up") == 1)
            events = json.dumps([read(0.5, "door", tag(1)), confirm(0.1, 0, "APPLE", order=500)])
            publish.multiple([("reads", events, 1), ("reads", b"<broken", 1)], "127.0.0.1", broker.port)
            expected = {"forbidden": 1, "bad_feed": 1}
            eventually(lambda: service.request("/v1/rejects/counts").json() == expected)
            assert stock(service, 1)["store"] == 1
            assert service.listing("/v1/positions")[0]["on_order"] < 500


def retract(name):
    return {"type": "retract", "time": time_of(0.1), "id": name}


def declared_wrong(name, *more):
    """An EPCIS document that retracts `name`."""
    wrong = {"type": "ObjectEvent", "action": "OBSERVE", "eventTime": time_of(0.1), "eventID": name}
    events = [wrong | {"errorDeclaration": {"declarationTime": time_of(0.2)}}, *more]
    return {"type": "EPCISDocument", "schemaVersion": "2.0", "epcisBody": {"eventList": events}}


def books(service):
    """The confirms that the page shows, whether the ledger counts the order, and the store's units."""
    units = stock(service, 1)["store"]
    shown = [each.quantity for each in service.gateway.archive.confirms()]
    return shown, service.listing("/v1/positions")[0]["on_order"] > 400, units


PO = [confirm(0.1, 0, "APPLE", order=500, id="PO-7"), sale(0.6, 4, "APPLE", id="PO-7")]


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("way", ["events", "reader", "capture", "chunk"])
def test_a_readers_retraction_undoes_all_but_a_confirm(guarded, way, first):
    (chunk,) = cut(io.BytesIO(json.dumps(retract("PO-7")).encode()), Origin("file"))
    path, body = {
        "events": ("/v1/events", retract("PO-7")),
        "reader": ("/v1/readers/door", retract("PO-7")),
        "capture": ("/capture", declared_wrong("PO-7")),
        "chunk": ("/v1/events", chunk),
    }[way]
    steps = [(guarded, "/v1/events", PO), (Caller(guarded.url, READER), path, body)]
    for caller, path, body in reversed(steps) if first else steps:
        assert caller.request(path, body).status in (200, 202)
    assert books(guarded) == ([500], True, 0)


def test_a_planner_can_retract_a_confirm_that_a_reader_could_not(guarded):
    guarded.post(PO)
    Caller(guarded.url, READER).post(retract("PO-7"))
    guarded.post(retract("PO-7"))
    assert books(guarded) == ([], False, 0)


def test_a_reader_cannot_use_up_a_confirms_id(guarded):
    early = {"time": time_of(0.01), "id": "PO-7"}
    placed = early | {"product": "APPLE", "installation": "store", "quantity": 0}
    events = [
        sale(0.6, 0, "APPLE") | early,
        read(0.5, "door", tag(1)) | early,
        placed | {"type": "receipt"},
        placed | {"type": "count"},
    ]
    assert Caller(guarded.url, READER).post(events)["accepted"] == 4
    guarded.post(confirm(0.1, 0, "APPLE", order=500, id="PO-7"))
    guarded.close(1)
    assert guarded.listing("/v1/positions")[0]["on_order"] == 499  # the tag that was read has come


def test_a_reader_cannot_confirm_in_an_upload_or_a_capture(guarded):
    feed = json.dumps(confirm(0.1, 0, "APPLE", order=500, id="EPCISDocument")).encode()
    (chunk,) = cut(io.BytesIO(feed), Origin("file"))
    for path, body in (("/v1/events", chunk), ("/capture", feed)):
        assert Caller(guarded.url, READER).request(path, body).status == 403
    assert books(guarded) == ([], False, 0)


def test_a_connections_retraction_undoes_all_but_a_confirm(tokens, tmp_path, data):
    with Mosquitto(tmp_path) as broker:
        link = {"kind": "mqtt", "url": broker.url, "topic": "reads"}
        with Embedded(write_chain(tmp_path, connections=[link]), data, token=PLANNER) as service:
            eventually(lambda: service.metric("slapship_connection_up") == 1)
            service.post(PO)
            publish.single("reads", json.dumps(retract("PO-7")), 1, hostname="127.0.0.1", port=broker.port)
            eventually(lambda: service.metric("slapship_events_total", type="retract"))
            assert books(service) == ([500], True, 0)


def test_a_resent_retraction_undoes_all_but_a_confirm(tokens, tmp_path, data):
    unlisted = {
        "type": "ObjectEvent",
        "action": "OBSERVE",
        "eventTime": time_of(0.5),
        "readPoint": {"id": "back"},
    }
    document = declared_wrong("PO-7", unlisted | {"epcList": [tag(1)]})
    with Embedded(write_chain(tmp_path), data, token=PLANNER) as service:
        service.post(PO)
        assert not Caller(service.url, READER).request("/capture", document).json()["success"]
    with Embedded(write_chain(tmp_path, doors=["back"]), data, token=PLANNER) as service:
        assert service.post(b"", "/v1/rejects/resend")["accepted"] == 2
        assert books(service) == ([500], True, 1)


def test_a_confirm_that_was_set_aside_is_never_resent(tmp_path, data):
    with Embedded(write_chain(tmp_path, products=["PEAR"]), data) as service:
        assert service.post(confirm(0.1, 0, "APPLE", order=500))["set_aside"] == 1
    with Embedded(write_chain(tmp_path), data) as service:
        reply = service.post(b"", "/v1/rejects/resend")
        assert (reply["accepted"], reply["set_aside"]) == (0, 1)


def test_another_site_cannot_write_through_a_browser(service):
    for headers, status in [
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": service.url}, 200),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://behind-a-proxy.example"}, 200),
    ]:
        for path, body in (("/v1/events", []), ("/v1/close", {"through": -1}), ("/v1/rejects/resend", b"")):
            assert service.request(path, body, headers).status == status, (path, headers)
    assert service.request("/v1/decisions", headers={"Sec-Fetch-Site": "cross-site"}).status == 200


def test_an_open_service_answers_only_to_its_own_names(chain, data):
    with Embedded(chain, data, host_names=("Stock.example",)) as service:
        for host, status in [
            ("localhost:8080", 200),
            ("[::1]:8080", 200),
            ("stock.example", 200),
            ("rebound.example:8080", 403),
            ("127.0.0.1.example", 403),
        ]:
            assert service.request("/v1/decisions", headers={"Host": host}).status == status, host


def test_https_from_the_command_line_and_no_secret_in_the_log(tokens, tmp_path, chain, data, monkeypatch):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    kind = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
    command = [program("openssl"), "req", "-x509", *kind, *subject, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=certificate)
    settings = {
        "SLAPSHIP_TLS_CERT": str(certificate),
        "SLAPSHIP_TLS_KEY": str(key),
        "SLAPSHIP_LOG_FORMAT": "json",
    }
    with Service(chain, "--data", data, env=settings, token=PLANNER, tls=trust) as service:
        close = ("close", chain, "--through", "2026-03-03", "--url", service.url)
        assert "not trusted" in slapship(*close, status=2).stderr
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        slapship(*close)
        assert len(service.decisions()) == 4
        plain = socket.create_connection(("127.0.0.1", service.port))
        with trust.wrap_socket(plain, server_hostname="127.0.0.1") as connection:
            connection.sendall(f"GET / HTTP/1.1\r\nAuthorization : {basic(READER)}\r\n\r\n".encode())
            assert b" 400 " in connection.recv(100)
        assert service.stop() == 0
        messages = [json.loads(line)["message"] for line in service.log.splitlines()]
        assert messages[-1] == "stopped"
        assert not any(
            secret in service.log for secret in (*TOKENS.values(), basic(READER)["Authorization"][6:])
        )


def test_a_log_line_hides_secrets_and_stays_one_line(monkeypatch):
    monkeypatch.setenv("DOOR_PASSWORD", "sesame-42")
    message = "login sesame-42 at mqtt://door:hunter2@broker failed\n\x1b[2Jforged"
    record = logging.LogRecord("streams", logging.ERROR, "", 0, message, (), None)
    line = Lines(as_json=False).format(record)
    assert line.endswith("login *** at mqtt://***@broker failed\ufffd\ufffd[2Jforged")
    assert json.loads(Lines(as_json=True).format(record))["level"] == "error"
