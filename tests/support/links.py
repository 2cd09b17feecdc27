"""The far ends of live connections: a real Mosquitto, and a server that streams as an R700 does."""

import asyncio
import socket
import subprocess
from contextlib import asynccontextmanager, closing, suppress

from aiohttp import web

from tests.support.machine import free_port, program
from tests.support.waiting import eventually, eventually_async


class Mosquitto:
    """If `persistent`, it keeps its clients' sessions over a restart."""

    def __init__(self, folder, *settings, queue=100_000, persistent=True):
        self.port, self.config = free_port(), folder / "mosquitto.conf"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        base = (f"listener {self.port} 127.0.0.1", "user root", f"max_queued_messages {queue}")
        keep = ("persistence true", f"persistence_location {folder}/") if persistent else ()
        self.config.write_text("\n".join((*base, *keep, *(settings or ["allow_anonymous true"]), "")))

    def __enter__(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self.config], stderr=subprocess.DEVNULL)
        eventually(lambda: self.process.poll() is not None or self._listens())
        assert self.process.poll() is None, "mosquitto did not start"
        return self

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()


@asynccontextmanager
async def without_mqtt_5(broker):
    """Yields the URL of a way to `broker` that refuses version 5, as an older broker does."""

    async def copy(source, target):
        with suppress(OSError), closing(target):
            while data := await source.read(65536):
                target.write(data)

    async def serve(reader, writer):
        with suppress(OSError), closing(writer):  # the broker may be away
            if b"MQTT\x05" in (hello := await reader.read(65536)):
                writer.write(bytes([0x20, 2, 0, 1]))
                return
            answers, onward = await asyncio.open_connection("127.0.0.1", broker.port)
            onward.write(hello)
            await asyncio.gather(copy(reader, onward), copy(answers, writer))

    with closing(await asyncio.start_server(serve, "127.0.0.1", port := free_port())):
        yield f"mqtt://127.0.0.1:{port}"


@asynccontextmanager
async def streaming_reader(answer, tls=None):
    """Yields its URL. `answer(request)` serves each request for the stream."""
    app = web.Application()
    app.router.add_get("/api/v1/data/stream", answer)
    runner = web.AppRunner(app, handler_cancellation=True, shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port := free_port(), ssl_context=tls).start()
    try:
        yield f"{'https' if tls else 'http'}://127.0.0.1:{port}"
    finally:
        await runner.cleanup()


def streaming(*chunks):
    """An answer that sends `chunks` and then goes silent without closing. A function is waited for."""

    async def answer(request):
        response = web.StreamResponse()
        await response.prepare(request)
        for chunk in chunks:
            await (eventually_async(chunk) if callable(chunk) else response.write(chunk))
            await asyncio.sleep(0.01)
        await asyncio.Event().wait()

    return answer
