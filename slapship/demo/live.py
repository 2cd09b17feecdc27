"""The simulated chain against a real service: one of its own, or one that runs already."""

import asyncio
import json
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from slapship.console import out, plain
from slapship.demo.roastery import CONDITIONS, TRUE_LEAD_TIME, WEAR, roastery
from slapship.page import mount
from slapship.service_log import start_logging
from slapship.simulation.remote import Remote
from slapship.simulation.world import World, simulated_products
from streams.chain_file import load_chain
from streams.errors import Unavailable
from streams.runtime.settings import Settings
from streams.service import running

logger = logging.getLogger(__name__)

_HISTORY = 28  # days that pass at once, so that the page has something to show
_RETRY = 2.0  # seconds


def drive(chain_file: Path, url: str, pace: float, seed: int, as_json: bool) -> None:
    """Until stopped. After an outage it starts afresh, with a count of every installation."""
    chain = load_chain(chain_file)
    simulated_products(chain, chain_file)
    start_logging(as_json=False)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with suppress(KeyboardInterrupt):
        while True:
            try:
                remote = Remote(chain, url)
                world = World(chain, WEAR, seed, remote.first_free_period())
                logger.info("simulating from period %d on, until stopped", world.period)
                for decisions in remote.periods(world):
                    ship = sum(each.ship + (each.express or 0) for each in decisions)
                    order = sum(each.order for each in decisions)
                    logger.info("period %d: shipping %d units and ordering %d", world.period, ship, order)
                    if as_json:
                        print(*(each.model_dump_json() for each in decisions), sep="\n", flush=True)
                    time.sleep(pace if chain.calendar.clock == "manual" else 0)
            except Unavailable as error:
                logger.warning("waiting: %s", error)
                time.sleep(_RETRY)


def serve(port: int | None, pace: float, seed: int, as_json: bool) -> None:
    start_logging(as_json=False, level="warning")
    with TemporaryDirectory(prefix="slapship-demo-") as folder, suppress(asyncio.CancelledError):
        asyncio.run(_serve(Settings(port=port, data=Path(folder)), pace, seed, as_json))
    sys.stdout.flush()
    os._exit(0)  # a thread may be inside the compiler, and would crash if the interpreter shut down around it


async def _serve(settings: Settings, pace: float, seed: int, as_json: bool) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task is not None
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    async with running(roastery(), settings, mount) as service:

        def simulate() -> None:
            try:
                _simulate(service.url, pace, seed)
            except Exception as error:
                with suppress(RuntimeError):  # the loop has closed
                    loop.call_soon_threadsafe(_fail, service.failure, error)

        _announce(service.url, pace, as_json)
        threading.Thread(target=simulate, daemon=True).start()
        await service.failure


def _fail(failure: asyncio.Future[None], error: Exception) -> None:
    if not failure.done():
        failure.set_exception(error)


def _simulate(url: str, pace: float, seed: int) -> None:
    world = World(roastery(TRUE_LEAD_TIME), CONDITIONS, seed)
    for _ in Remote(world.chain, url).periods(world):
        time.sleep(pace if world.period >= _HISTORY else 0)


def _announce(url: str, pace: float, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"url": url}), flush=True)
        return
    out.print(plain("The planner's page: ") + plain(f"{url}/", "bold cyan"), soft_wrap=True)
    out.print(f"A simulated day passes every {pace:g} s. The first run compiles for up to a minute.")
    out.print("Ctrl-C stops it, and nothing is kept.", style="dim")
