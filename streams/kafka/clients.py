"""Opening kafka-python's clients, and sorting their errors into those that pass and those that do not."""

import logging
import socket
import ssl
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import errors

from streams.errors import Unavailable, Unusable
from streams.kafka.settings import ENVIRONMENT, Settings

_FORBIDDEN = (
    errors.AuthorizationError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
    errors.InvalidReplicationFactorError,
    errors.InvalidTopicError,
    errors.PolicyViolationError,
    errors.UnsupportedCodecError,
    errors.IncompatibleBrokerVersion,
)


class Outage(Unavailable):
    """Kafka does not answer. Nothing is lost, and the same call can be made again."""


class Loss(Unavailable):
    """Kafka no longer holds something that the counts rest on."""


class Oversized(Unusable):
    """A topic's size limit refuses a record."""


class _Causes(logging.Handler):
    """kafka-python reports every failed first connection as a timeout, and only logs the cause."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.recent: deque[BaseException] = deque(maxlen=1)

    def emit(self, record: logging.LogRecord) -> None:
        self.recent.extend(each for each in record.args or () if isinstance(each, BaseException))


_causes = _Causes()
_opening = threading.Lock()


def quieten_libraries() -> None:
    """They log every retry of an outage that we report once, and some log their settings."""
    for name in ("kafka", "aiokafka", "faust", "mode", "streams.kafka.faust_app"):  # Faust logs by class
        library = logging.getLogger(name)
        library.propagate = False
        library.setLevel(logging.WARNING)
        library.handlers = [logging.NullHandler()]
    logging.getLogger("kafka.net.manager").addHandler(_causes)


@contextmanager
def translated(settings: Settings) -> Iterator[None]:
    try:
        yield
    except _FORBIDDEN as error:
        raise Unusable(f"Kafka at {settings.address} refuses: {error}") from error
    except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError) as error:
        raise Oversized(f"Kafka refuses a record as too large: raise max.message.bytes ({error})") from error
    except errors.KafkaError as error:
        raise Outage(f"Kafka at {settings.address} is not available: {error}") from error


def open_client(kind: Any, settings: Settings, **options: Any) -> Any:
    _knock(settings)
    options |= settings.connection() | {"client_id": "slapship", "reconnect_backoff_max_ms": 1000}
    client = kind.__new__(kind)
    with _opening, translated(settings):
        _causes.recent.clear()
        try:
            client.__init__(bootstrap_timeout_ms=int(min(settings.timeout, 5) * 1000), **options)
        except errors.KafkaError as error:
            with suppress(AttributeError):
                client._net.stop()  # a failed constructor leaves its thread running
            raise _diagnosis(settings, error) from error
    return client


def _knock(settings: Settings) -> None:
    """Fail at once, and with the system's own words, if nothing listens."""
    for address in settings.brokers:
        try:
            socket.create_connection(address, timeout=settings.timeout / len(settings.brokers)).close()
            return
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
    raise Outage(f"cannot reach Kafka at {settings.address}: {cause}")


def _diagnosis(settings: Settings, error: Exception) -> Exception:
    cause = _causes.recent[0] if _causes.recent else error
    if isinstance(cause, _FORBIDDEN):
        names = f"{ENVIRONMENT}USERNAME, _PASSWORD and _MECHANISM"
        return Unusable(f"Kafka at {settings.address} refuses the login: check {names} ({cause})")
    if isinstance(cause, ssl.SSLCertVerificationError) or "CERTIFICATE_VERIFY_FAILED" in str(cause):
        return Unusable(f"Kafka at {settings.address} is not trusted: check {ENVIRONMENT}CA_FILE ({cause})")
    return Outage(
        f"{settings.address} does not answer as Kafka ({cause}); "
        f"if it needs TLS or a login, set {ENVIRONMENT}TLS or {ENVIRONMENT}USERNAME"
    )
