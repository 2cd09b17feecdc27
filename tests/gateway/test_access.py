"""Credentials, browsers and HTTPS. No test here listens beyond loopback."""

import base64
import json
import logging
import socket
import ssl
import subprocess

import pytest
from paho.mqtt import publish

from slapship.service_log import Lines
from streams.errors import InvalidInput
from streams.gateway.access import Access
from streams.runtime.settings import Settings
from tests.support.links import Mosquitto
from tests.support.machine import program, slapship
from tests.support.service import Caller, Service, eventually
from tests.support.shop import Embedded, confirm, read, stock, write_chain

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
    assert nobody.request("/v1/events", read(1), basic(READER)).status == 200
    for wrong in (
        "Bearer planner-secre",
        "Bearer",
        "Basic %%%",
        "Basic \xe9",
        "Digest x",
        f"Basic {PLANNER}",
    ):
        reply = nobody.request("/v1/events", read(2), {"Authorization": wrong})
        assert reply.status == 401 and reply.headers["WWW-Authenticate"].startswith("Basic"), wrong
    assert stock(guarded, 1)["store"] == 1


def test_a_reader_cannot_confirm(guarded):
    assert Caller(guarded.url, READER).request("/v1/events", [read(1), confirm(order=500)]).status == 403
    assert stock(guarded, 1)["store"] == 0
    assert guarded.listing("/v1/positions")[0]["on_order"] < 500
    assert guarded.post(confirm(order=500))["accepted"] == 1


def test_a_connection_cannot_confirm_and_the_rest_of_its_message_counts(tokens, tmp_path, data):
    with Mosquitto(tmp_path) as broker:
        link = f'[[connections]]\nkind = "mqtt"\nurl = "{broker.url}"\ntopic = "reads"'
        with Embedded(write_chain(tmp_path, more=link), data, token=PLANNER) as service:
            eventually(lambda: service.metric("slapship_connection_up") == 1)
            events = json.dumps([read(1), confirm(order=500)])
            publish.multiple([("reads", events, 1), ("reads", b"<broken", 1)], "127.0.0.1", broker.port)
            expected = {"forbidden": 1, "bad_feed": 1}
            eventually(lambda: service.request("/v1/rejects/counts").json() == expected)
            assert stock(service, 1)["store"] == 1
            assert service.listing("/v1/positions")[0]["on_order"] < 500


def test_a_confirm_that_was_set_aside_is_never_resent(tmp_path, data):
    with Embedded(write_chain(tmp_path, products=["PEAR"]), data) as service:
        assert service.post(confirm(order=500))["set_aside"] == 1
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
