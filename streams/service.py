"""The service, put together, started and stopped in order."""

import asyncio
import errno
import logging
import os
import signal
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any, NamedTuple

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector

from schemas.chain import Chain
from streams.connections import check_connections, run_connections
from streams.errors import InvalidInput
from streams.gateway.access import Access
from streams.gateway.context import Gateway
from streams.gateway.ingest import IngestService
from streams.gateway.routes import application
from streams.runtime import clock
from streams.runtime.archive import Archive
from streams.runtime.backend import Backend
from streams.runtime.folder import ARCHIVE, UNFINISHED, held
from streams.runtime.metrics import Metrics
from streams.runtime.settings import Settings

logger = logging.getLogger(__name__)

Mount = Callable[[web.Application], None]

_STOP_SECONDS = 2.0  # seconds for requests under way when the service stops


class Service(NamedTuple):
    url: str
    gateway: Gateway
    failure: asyncio.Future[None]  # raises what ends the service before it is asked to end


async def serve_until_signalled(chain: Chain, settings: Settings, mount: Mount | None = None) -> None:
    task = asyncio.current_task()
    assert task is not None

    def stop() -> None:
        if not task.cancelling():
            logger.info("stopping")
            task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        async with running(chain, settings, mount) as service:
            await service.failure
    except asyncio.CancelledError:
        logger.info("stopped")


@asynccontextmanager
async def running(chain: Chain, settings: Settings, mount: Mount | None = None) -> AsyncIterator[Service]:
    """It listens on entry, and stores events while its state loads. `mount` may add routes to a gateway."""
    access, tls = Access(settings, os.environ), _tls(settings)
    if settings.no_connections:
        chain = chain.model_copy(update={"connections": ()})
    if settings.has_gateway:
        check_connections(chain)
    async with AsyncExitStack() as stack:  # which undoes these steps last to first
        gateway = _gateway(chain, settings, access, stack)
        failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        app = application(gateway, only_probes=not settings.has_gateway)
        if mount and settings.has_gateway:
            mount(app)
        runner = web.AppRunner(app, access_log=None, auto_decompress=False, shutdown_timeout=_STOP_SECONDS)
        await runner.setup()
        server = await _bound(runner, settings, tls)  # before the backend stores the chain
        stack.callback(server.close)
        await gateway.backend.start()
        await stack.enter_async_context(_in_background(failure, gateway.backend.run()))
        stack.push_async_callback(runner.cleanup)
        stack.callback(server.close)
        if settings.has_gateway:
            await stack.enter_async_context(_in_background(failure, *_gateway_work(chain, gateway)))
        await server.start_serving()
        yield Service(_announce(server, settings, access), gateway, failure)


def _gateway(chain: Chain, settings: Settings, access: Access, stack: AsyncExitStack) -> Gateway:
    folder = stack.enter_context(held(settings.data if settings.has_gateway else None))
    if (folder / UNFINISHED).exists():
        raise InvalidInput(f"{folder}: an import into it has not finished; run `slapship import` again")
    name = "topics.sqlite" if settings.broker else ARCHIVE
    archive = Archive(folder / name, settings.keep)
    stack.callback(archive.disconnect)
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    metrics = Metrics(registry, chain)
    backend = _backend_kind(settings)(chain, settings, archive, metrics)
    stack.push_async_callback(backend.stop)
    ingestion = IngestService(backend, archive, metrics)
    stack.callback(ingestion.executor.stop)
    return Gateway(settings, backend, archive, metrics, access, ingestion)


def _backend_kind(settings: Settings) -> Callable[[Chain, Settings, Archive, Metrics], Backend]:
    """Each is slow to import, and needs what the other does not."""
    if settings.broker:
        from streams.runtime.kafka.backend import KafkaBackend

        return KafkaBackend
    from streams.runtime.embedded.backend import EmbeddedBackend

    return EmbeddedBackend


def _gateway_work(chain: Chain, gateway: Gateway) -> list[Coroutine[Any, Any, None]]:
    readers, ingestion = gateway.metrics.readers, gateway.ingestion
    deliver = partial(ingestion.deliver, may_confirm=gateway.access.is_open)
    return [
        ingestion.executor.warm_up(),
        clock.close_on_time(gateway.backend),
        run_connections(chain, deliver, readers.connection_changed, readers.last_heard),
    ]


@asynccontextmanager
async def _in_background(
    failure: asyncio.Future[None], *work: Coroutine[Any, Any, None]
) -> AsyncIterator[None]:
    def ended(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) and not failure.done():
            failure.set_exception(error)

    tasks = [asyncio.create_task(each) for each in work]
    for task in tasks:
        task.add_done_callback(ended)
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


async def _bound(runner: web.AppRunner, settings: Settings, tls: ssl.SSLContext | None) -> asyncio.Server:
    assert runner.server is not None
    wanted = settings.port if settings.port is not None else 8080 if settings.has_gateway else 0
    try:
        return await asyncio.get_running_loop().create_server(
            runner.server, settings.host, wanted, ssl=tls, backlog=1024, start_serving=False
        )
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InvalidInput(f"--port: {wanted} is in use on {settings.host}; choose another") from None
        raise InvalidInput(f"--host: cannot listen on {settings.host!r}, port {wanted}: {error}") from None


def _tls(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_certificate is None:
        if settings.tls_key:
            raise InvalidInput("--tls-key: needs --tls-cert as well")
        return None
    for option, path in (("--tls-cert", settings.tls_certificate), ("--tls-key", settings.tls_key)):
        if path and not path.is_file():
            raise InvalidInput(f"{option}: {path}: no such file")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        password = os.environ.get("SLAPSHIP_TLS_KEY_PASSWORD", "")  # None would prompt on the terminal
        context.load_cert_chain(settings.tls_certificate, settings.tls_key, password)
    except OSError as error:
        raise InvalidInput(
            f"--tls-cert: {settings.tls_certificate} and its key are not a matching pair in PEM, "
            f"or the key needs SLAPSHIP_TLS_KEY_PASSWORD ({error})"
        ) from None
    return context


def _announce(server: asyncio.Server, settings: Settings, access: Access) -> str:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    url = f"{'https' if settings.tls_certificate else 'http'}://{host}:{server.sockets[0].getsockname()[1]}"
    home = f"Kafka at {settings.broker}" if settings.broker else settings.data and settings.data.resolve()
    logger.info("%s on %s, with its log in %s", "listening" if settings.has_gateway else "metrics", url, home)
    if not access.on_loopback and settings.has_gateway:
        if access.is_open:
            logger.warning("anyone who can reach this address can post events and close periods")
        elif not settings.tls_certificate:
            logger.warning("credentials cross the network unencrypted; --tls-cert turns on HTTPS")
    return url
