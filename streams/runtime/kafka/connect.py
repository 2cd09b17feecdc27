"""Opening kafka-python's clients, and sorting their errors into those that pass and those that do not."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from kafka import errors

from streams.errors import InvalidInput, Unavailable
from streams.runtime.kafka.settings import ENVIRONMENT, KafkaSettings

_BEFORE_DIAGNOSIS = 3  # seconds
_FORBIDDEN = (
    errors.AuthorizationError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
    errors.InvalidConfigurationError,
    errors.InvalidReplicationFactorError,
    errors.InvalidTopicError,
    errors.PolicyViolationError,
    errors.UnsupportedCodecError,
    errors.IncompatibleBrokerVersion,
)


class Outage(Unavailable):
    """Kafka does not answer. Nothing is lost, and the same call can be made again."""


class Unreachable(Outage):
    """Nothing even listens at its address."""


class Loss(Unavailable):
    """Kafka no longer holds something that the counts rest on."""


class Oversized(InvalidInput):
    """A topic's size limit refuses a record."""


def quieten_libraries() -> None:
    """They log every retry of an outage that we report once, and some log their settings."""
    for name in ("kafka", "aiokafka", "faust", "mode", f"{__package__}.faust_app"):  # Faust logs by class
        library = logging.getLogger(name)
        library.propagate = False
        library.setLevel(logging.WARNING)
        library.handlers = [logging.NullHandler()]


@contextmanager
def translated(settings: KafkaSettings) -> Iterator[None]:
    try:
        yield
    except _FORBIDDEN as error:
        raise InvalidInput(f"Kafka at {settings.address} refuses: {error}") from error
    except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError) as error:
        raise Oversized(f"Kafka refuses a record as too large: raise max.message.bytes ({error})") from error
    except errors.KafkaError as error:
        raise Outage(f"Kafka at {settings.address} is not available: {error}") from error


def open_client(kind: Any, settings: KafkaSettings, **options: Any) -> Any:
    address = _reachable_address(settings)
    options |= settings.connection() | {"client_id": "slapship", "reconnect_backoff_max_ms": 1000}
    for seconds in (min(settings.timeout, _BEFORE_DIAGNOSIS), settings.timeout):
        client = kind.__new__(kind)
        try:
            client.__init__(bootstrap_timeout_ms=int(seconds * 1000), **options)
            return client
        except errors.KafkaError as error:
            cause = error
        with suppress(AttributeError):
            client._net.stop()  # a failed constructor leaves its thread running
        with ThreadPoolExecutor(1) as thread:  # this one may have an event loop already
            if fault := thread.submit(asyncio.run, _diagnosis(settings, address)).result():
                raise fault from cause
    raise Outage(f"Kafka at {settings.address} is not available: {cause}")


def abandon(producer: Any) -> None:
    """Its own close() would first wait to deliver what we have already given up on."""
    with suppress(AttributeError):  # these parts are private; without them, its sends still expire
        producer._sender.force_close()
        producer._closed = True
    with suppress(errors.KafkaError):
        producer.close(0)


def _reachable_address(settings: KafkaSettings) -> tuple[str, int]:
    """Fail at once, and with the system's own words, if nothing listens."""
    for address in settings.brokers:
        try:
            socket.create_connection(address, timeout=settings.timeout / len(settings.brokers)).close()
            return address
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
    raise Unreachable(f"cannot reach Kafka at {settings.address}: {cause}")


async def _diagnosis(settings: KafkaSettings, address: tuple[str, int]) -> Exception | None:
    """kafka-python reports every failed first connection as a timeout. aiokafka gives the cause.

    None if it finds no fault: Kafka, or this machine, was only slow.
    """
    from aiokafka import conn
    from aiokafka import errors as causes

    options = {name: value for name, value in settings.connection().items() if name != "bootstrap_servers"}
    seconds = max(settings.timeout - _BEFORE_DIAGNOSIS, _BEFORE_DIAGNOSIS)
    try:
        (await asyncio.wait_for(conn.create_conn(*address, **options), seconds)).close()
    except ssl.SSLCertVerificationError as cause:
        return InvalidInput(
            f"Kafka at {settings.address} is not trusted: check {ENVIRONMENT}CA_FILE ({cause.verify_message})"
        )
    except (
        causes.SaslAuthenticationFailed,
        causes.UnsupportedSaslMechanismError,
        causes.IllegalSaslStateError,
    ) as cause:
        names = f"{ENVIRONMENT}USERNAME, _PASSWORD and _MECHANISM"
        return InvalidInput(f"Kafka at {settings.address} refuses the login: check {names} ({cause})")
    except Exception as cause:
        return Outage(
            f"{settings.address} does not answer as Kafka ({cause!r}); "
            f"if it needs TLS or a login, set {ENVIRONMENT}TLS or {ENVIRONMENT}USERNAME"
        )
    return None
