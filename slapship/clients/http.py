"""A running service, reached over HTTP."""

import base64
import json
import logging
import os
import re
import ssl
import time
from collections.abc import Iterator
from datetime import datetime
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection, IncompleteRead
from typing import IO, Any, NamedTuple, cast
from urllib.parse import quote, unquote, urlencode, urlsplit

import msgspec

from schemas import replies
from schemas.calendar import Calendar, moment_of
from slapship.clients.user import user_name
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.ingest.summary import IngestSummary, reject_from_json
from streams.runtime.uploads import Upload, id_of

logger = logging.getLogger(__name__)

_FIRST_PATIENCE = 5.0  # seconds for a service that is just starting
_PATIENCE = 30.0  # once it has answered, for a restart or a full queue
_REPLY_SECONDS = 120.0
_PASSING = (408, 429, 502, 503, 504)  # statuses after which another try may work
_SCHEMES: dict[str, type[HTTPConnection]] = {"http": HTTPConnection, "https": HTTPSConnection}
_POLL = 0.2
_NEXT = re.compile(r'<[^?>]*(\?[^>]*)>; rel="next"')
_TOKENS = ("SLAPSHIP_PLANNER_TOKEN", "SLAPSHIP_READER_TOKEN")

_entries = msgspec.json.Decoder(list[msgspec.Raw]).decode


class _Reply(NamedTuple):
    body: bytes
    next: str | None


class HttpClient:
    """Every request that it makes is safe to repeat, so it repeats those that fail."""

    def __init__(self, calendar: Calendar, url: str) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            kind = _SCHEMES[parts.scheme]
            self._connection = kind(
                (parts.hostname or "").encode("idna").decode(), parts.port or kind.default_port
            )
            usable = bool(parts.hostname) and re.fullmatch(r"[!-~]*", parts.path)
        except (KeyError, ValueError, HTTPException):
            usable = False
        if not usable:
            raise InvalidInput("--url: should look like http://127.0.0.1:8080")
        self._calendar = calendar
        self._base = re.sub(r"(/v1/events)?/*$", "", parts.path)
        self._name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{self._base}"
        self._headers = _authorization(parts.username, parts.password)
        self._headers["From"] = quote(unquote(parts.username or "") or user_name(), errors="replace")
        self._patience = _FIRST_PATIENCE

    def disconnect(self) -> None:
        self._connection.close()

    def send(self, chunk: bytes, upload: Upload | None = None) -> IngestSummary:
        query = _query(name=upload.name, upload=id_of(upload.key), part=upload.part) if upload else ""
        return IngestSummary.from_json(self._json("POST", "/v1/events" + query, chunk))

    def uploads(self, limit: int) -> list[replies.Upload]:
        return self._list("/v1/uploads" + _query(limit=limit))

    def undo(self, upload: int, partly: bool) -> replies.Upload:
        path = f"/v1/uploads/{id_of(upload)}/undo" + _query(partly="true" * partly)
        return cast(replies.Upload, self._json("POST", path, b""))

    def actions(self, product: str | None, limit: int) -> list[replies.Action]:
        return self._list("/v1/actions" + _query(product=product, limit=limit))

    def export(self, file: IO[bytes]) -> None:
        self._ask("POST", "/v1/export", b"", None, into=file)

    def closed(self) -> int:
        return max((each["period"] for each in self._list("/v1/positions?limit=100")), default=-1)

    def close(self, through: int, timeout: float | None) -> bool:
        starts = moment_of(self._calendar.start_of(through)).isoformat()
        body = json.dumps({"through": through, "starts": starts}).encode()
        return bool(self._json("POST", "/v1/close", body, timeout)["decided"])

    def decisions(self, from_start: bool) -> Iterator[bytes | None]:
        path, away = "/v1/decisions/feed" + ("" if from_start else "?after=now"), False
        while True:
            try:
                reply = self._ask("GET", path, retry=self._patience < _PATIENCE)
            except Unavailable as error:
                if self._patience < _PATIENCE:
                    raise
                if not away:
                    logger.warning("waiting: %s", error)
                away = True
            else:
                path, away = reply.next or path, False
                if bodies := self._decoded(_entries, reply):
                    yield from map(bytes, bodies)
                    continue
                yield None
            time.sleep(_POLL)

    def rejects(self, reason: str | None) -> Iterator[tuple[int, Reject]]:
        path: str | None = "/v1/rejects" + _query(reason=reason)
        while path:
            reply = self._ask("GET", path)
            for entry in self._decoded(json.loads, reply):
                yield self._calendar.instant(datetime.fromisoformat(entry["time"])), reject_from_json(entry)
            path = reply.next

    def resend(self, reason: str | None) -> IngestSummary:
        return IngestSummary.from_json(
            self._json("POST", "/v1/rejects/resend" + _query(reason=reason), b"", None)
        )

    def _list(self, path: str) -> list[Any]:
        if not isinstance(entries := self._decoded(json.loads, self._ask("GET", path)), list):
            raise self._stranger()
        return entries

    def _json(self, method: str, path: str, body: bytes, timeout: float | None = _REPLY_SECONDS) -> Any:
        reply = self._decoded(json.loads, self._ask(method, path, body, timeout))
        if not isinstance(reply, dict) or not reply.keys() & {"accepted", "decided"}:
            raise self._stranger()
        return reply

    def _decoded(self, decode: Any, reply: _Reply) -> Any:
        try:
            return decode(reply.body)
        except (ValueError, msgspec.DecodeError):
            raise self._stranger() from None

    def _stranger(self) -> InvalidInput:
        return InvalidInput(f"--url: what answers at {self._name} is not a Slapship gateway")

    def _ask(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        timeout: float | None = _REPLY_SECONDS,
        retry: bool = True,
        into: IO[bytes] | None = None,
    ) -> _Reply:
        began, pause = time.monotonic(), 0.05
        while True:
            try:
                return self._ask_once(method, path, body, timeout, into)
            except Unavailable:
                if not retry or time.monotonic() - began >= min(self._patience, timeout or self._patience):
                    raise
            time.sleep(pause)
            pause = min(2 * pause, 1.0)

    def _ask_once(
        self, method: str, path: str, body: bytes | None, timeout: float | None, into: IO[bytes] | None
    ) -> _Reply:
        connection = self._connection
        try:
            if connection.sock is None:
                connection.timeout = _FIRST_PATIENCE * 2
                connection.connect()
            connection.sock.settimeout(timeout)
            connection.request(method, self._base + path, body, self._headers)
            response = connection.getresponse()
            content = _saved(response, into) if into and response.status == 200 else response.read()
        except (OSError, HTTPException) as error:
            connection.close()
            raise self._unreached(error) from None
        if response.status not in (502, 504):
            self._patience = _PATIENCE
        if response.status >= 300:
            raise self._refused(response.status, content)
        link = _NEXT.search(response.headers.get("Link", ""))
        return _Reply(content, path.partition("?")[0] + link[1] if link else None)

    def _unreached(self, error: Exception) -> Exception:
        if isinstance(error, ssl.SSLCertVerificationError):
            return InvalidInput(
                f"{self._name}: its certificate is not trusted ({error.verify_message}); "
                "SSL_CERT_FILE can name a file of certificates to trust"
            )
        if isinstance(error, TimeoutError):
            return Unavailable(f"{self._name}: no answer in time; what was asked may still take effect")
        return Unavailable(
            f"{self._name}: {getattr(error, 'strerror', None) or error}; is the service running?"
        )

    def _refused(self, status: int, content: bytes) -> Exception:
        try:
            detail = json.loads(content)["detail"]
        except (ValueError, KeyError, TypeError):
            detail = f"HTTP status {status}"
        if status == 401:
            return InvalidInput(
                f"{self._name}: the credential is missing or wrong; set {' or '.join(_TOKENS)}"
            )
        if status in (404, 405) and not str(detail).startswith("there is no upload"):
            return self._stranger()
        return (Unavailable if status in _PASSING else InvalidInput)(f"{self._name}: {detail}")


def _saved(response: HTTPResponse, file: IO[bytes]) -> bytes:
    file.seek(0)
    file.truncate()
    while block := response.read(2**20):
        try:
            file.write(block)
        except OSError as error:  # which would pass for the network's
            raise InvalidInput(f"the export cannot be saved: {error.strerror}") from None
    if response.length:
        raise IncompleteRead(b"", response.length)
    return b""


def _authorization(user: str | None, password: str | None) -> dict[str, str]:
    """Basic, as it carries any characters that a token may have."""
    tokens = [unquote(password or ""), *(os.environ.get(name, "").strip() for name in _TOKENS)]
    token = next(filter(None, tokens), None)
    pair = f"{unquote(user or 'slapship')}:{token}".encode(errors="surrogateescape")
    return {"Authorization": f"Basic {base64.b64encode(pair).decode()}"} if token else {}


def _query(**values: object) -> str:
    given = {name: value for name, value in values.items() if value}
    return f"?{urlencode(given, errors='replace')}" if given else ""
