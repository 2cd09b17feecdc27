"""Who may do what, and the guards that keep other web sites from acting through a planner's browser."""

import base64
import hmac
import ipaddress
from collections.abc import Mapping
from enum import Flag, auto
from functools import lru_cache
from urllib.parse import unquote

from aiohttp import web
from aiohttp.typedefs import Handler

from streams.errors import InvalidInput
from streams.gateway.http_errors import Refusal
from streams.runtime.actions import printable
from streams.runtime.settings import Settings


class Right(Flag):
    NONE = 0
    POST_EVENTS = auto()
    SCRAPE = auto()
    PLAN = auto()  # see decisions, confirm, close, and resend rejects


EVERY_RIGHT = Right.POST_EVENTS | Right.SCRAPE | Right.PLAN
VARIABLES = {
    "SLAPSHIP_PLANNER_TOKEN": EVERY_RIGHT,
    "SLAPSHIP_READER_TOKEN": Right.POST_EVENTS,
    "SLAPSHIP_METRICS_TOKEN": Right.SCRAPE,
}
NEEDS = web.AppKey("needs", dict[web.AbstractRoute, Right])
_SHORTEST_TOKEN = 8
_REMEMBERED = 256  # headers, which a reader repeats with every post
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="Slapship", charset="UTF-8", Bearer realm="Slapship"'}
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


class Access:
    def __init__(self, settings: Settings, environment: Mapping[str, str]) -> None:
        tokens = {name: token for name in VARIABLES if (token := environment.get(name, "").strip())}
        _check(tokens)
        self._rights = {
            token.encode(errors="surrogateescape"): VARIABLES[name] for name, token in tokens.items()
        }
        self._granted = lru_cache(_REMEMBERED)(self._grant)
        self._host_names = {name.lower() for name in settings.host_names}
        self.on_loopback = _is_loopback(settings.host)
        self.is_open = not tokens
        if self.is_open and not self.on_loopback and not settings.no_auth:
            raise InvalidInput(
                f"--host {settings.host!r} can be reached from other machines: set SLAPSHIP_PLANNER_TOKEN "
                "and SLAPSHIP_READER_TOKEN in the environment, or pass --no-auth to let anyone in"
            )

    def rights_of(self, request: web.Request) -> Right:
        return EVERY_RIGHT if self.is_open else self._granted(request.headers.get("Authorization", ""))

    def _grant(self, authorization: str) -> Right:
        offered = _offered(authorization)
        matches = [rights for token, rights in self._rights.items() if hmac.compare_digest(token, offered)]
        return matches[0] if matches else Right.NONE

    def who(self, request: web.Request) -> str:
        """The name is the sender's own word, as a credential is shared. The rest is what the service saw."""
        name = unquote(request.headers.get("From", "")) or _basic(request.headers.get("Authorization", ""))[0]
        rights = self.rights_of(request)
        credential = "no" if self.is_open else "the planner's" if Right.PLAN in rights else "a reader's"
        if any(token in name.encode(errors="replace") for token in self._rights):
            name = ""
        return f"{printable(name.strip()) or 'someone'} ({credential} credential, from {request.remote})"

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if self.is_open and self.on_loopback:
            self._refuse_foreign_host(request)
        if request.method not in _SAFE_METHODS:
            refuse_cross_site(request)
        rights, match = self.rights_of(request), request.match_info
        needed = Right.PLAN if match.http_exception else request.app[NEEDS][match.route]  # a 404 has no route
        if needed in rights:
            return await handler(request)
        if rights:
            raise Refusal(403, "this needs the planner's credential, SLAPSHIP_PLANNER_TOKEN")
        raise Refusal(
            401, "this needs a credential: a Bearer token, or the same as a Basic password", _CHALLENGE
        )

    def _refuse_foreign_host(self, request: web.Request) -> None:
        """A site that points its own name at 127.0.0.1 (DNS rebinding) would count as the same origin."""
        name = _without_port(request.headers.get("Host", "localhost")).lower().rstrip(".")
        if not (_is_loopback(name) or _address(name) or name in self._host_names):
            raise Refusal(
                403, f"this service is not known as {name!r}; if it should be, start it with --host-name"
            )


def _check(tokens: Mapping[str, str]) -> None:
    for name, token in tokens.items():
        if len(token) < _SHORTEST_TOKEN:
            raise InvalidInput(f"{name}: must have at least {_SHORTEST_TOKEN} characters")
    if len(set(tokens.values())) < len(tokens):
        raise InvalidInput(
            f"{' and '.join(tokens)}: each must be different, or it would grant another's rights"
        )


def _offered(authorization: str) -> bytes:
    """The token, which Basic carries as the password of any user."""
    scheme, _, value = authorization.strip().partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode(errors="surrogateescape")
    return _basic(authorization)[1]


def _basic(authorization: str) -> tuple[str, bytes]:
    """The user and the password."""
    scheme, _, value = authorization.strip().partition(" ")
    try:
        user, _, password = (base64.b64decode(value) if scheme.lower() == "basic" else b"").partition(b":")
    except ValueError:
        return "", b""
    return user.decode(errors="replace"), password


def refuse_cross_site(request: web.Request) -> None:
    """Only browsers send these headers. They leave out Sec-Fetch-Site over plain HTTP to other machines."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and origin.partition("://")[2].lower() != request.host.lower()
    if foreign:
        raise Refusal(403, "a page of another site may not change anything here")


def _without_port(host: str) -> str:
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


@lru_cache(_REMEMBERED)
def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"
