"""A small chain, its events, and the service inside the test's own process, which starts much faster."""

import asyncio
import threading
from concurrent.futures import Future
from datetime import UTC, datetime, timedelta

from streams.chain_file import load_chain
from streams.runtime.settings import Settings
from streams.service import running
from tests.support.service import COLD_START, Caller, eventually

START = datetime(2026, 3, 2, tzinfo=UTC)
ITEMS = {"APPLE": "0614141.012345", "PEAR": "0614141.012346", "PLUM": "0614141.012347"}
GTINS = {"APPLE": "00614141123452", "PEAR": "00614141123469", "PLUM": "00614141123476"}
MANUAL = 'start = 2026-03-02T00:00:00\nclock = "manual"'


def write_chain(folder, calendar=MANUAL, products=("APPLE", "PEAR"), doors=("door",), shortage=4, more=""):
    catalogue = "".join(
        f'[[products]]\nid = "{name}"\ngtin = "{GTINS[name]}"\ndemand = {{ mean = 3 }}\n' for name in products
    )
    path = folder / "chain.toml"
    path.write_text(f"""
[calendar]
{calendar}
[policy]
learn = false
settle = "0s"
[supply]
lead_time = 2
[distribution]
lead_time = 1
[costs]
holding = 0.1
store_holding = 0.2
shortage = {shortage}
[[installations]]
name = "plant"
main = true
readers = ["gate/1", "urn:epc:id:sgln:0614141.00001.0"]
[[installations]]
name = "store"
readers = {list(doors)}
{catalogue}
{more}
""")
    return path


def wall(period, grace, started_ago=0.0):
    """A calendar in seconds, and when its period 0 starts."""
    start = datetime.now(UTC) - timedelta(seconds=started_ago)
    return f'start = {start.isoformat()}\nperiod = "{period}s"\ngrace = "{grace}s"', start


def day(number):
    """`day(0.5)` is noon in period 0."""
    return (START + timedelta(days=number)).isoformat()


def tag(serial, product="APPLE"):
    return f"urn:epc:id:sgtin:{ITEMS[product]}.{serial}"


def read(serial, time=0.5, reader="door", product="APPLE"):
    time = time.isoformat() if isinstance(time, datetime) else day(time)
    return {"type": "read", "time": time, "reader": reader, "epc": tag(serial, product)}


def sale(quantity, time=0.6, product="APPLE", **more):
    return {"type": "sale", "time": day(time), "product": product, "quantity": quantity, **more}


def confirm(period=0, **quantities):
    return {"type": "confirm", "time": day(period + 0.1), "product": "APPLE", "period": period, **quantities}


def stock(service, through, product="APPLE"):
    """Units by installation when that period starts."""
    service.close(through)
    (decision,) = service.listing(f"/v1/decisions?product={product}&period={through}")
    return decision["position"]["installations"]


class Embedded(Caller):
    """A start that fails raises what ended the service."""

    def __init__(self, chain, data, token=None, tls=None, mount=None, until="/readyz", **settings):
        super().__init__(None, token, tls)
        self._arguments = load_chain(chain), Settings(data=data, **({"port": 0} | settings)), mount
        self._until = until
        self._leave, self.ended = threading.Event(), Future()

    def __enter__(self):
        threading.Thread(target=self._run, daemon=True).start()
        eventually(lambda: self.ended.done() or (self.url and self.answers(self._until)), COLD_START)
        if self.ended.done():
            self.ended.result()
        return self

    def __exit__(self, *_):
        self._leave.set()
        self.ended.result(60)

    def _run(self):
        try:
            self.ended.set_result(asyncio.run(self._serve()))
        except BaseException as error:
            self.ended.set_exception(error)

    async def _serve(self):
        async with running(*self._arguments) as service:
            self.gateway, self.url = service.gateway, service.url
            while not self._leave.is_set():
                await asyncio.wait([service.failure], timeout=0.01)
                if service.failure.done():
                    service.failure.result()
