"""The CPU time of a close, for products in one store."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import timed
from benchmarks.stores.costs import close, send
from benchmarks.stores.network import Network, Size, write_chain
from streams.chain_file import load_chain
from streams.core import log
from streams.core.core import Core

_HISTORY, _DAYS = 60, 4


def close_seconds(products: int, unmet: str, learn: bool) -> float:
    """The least of a few closes. Without learning all products have one demand, so they share a solution."""
    size = Size(1, products)
    with tempfile.TemporaryDirectory() as folder:
        path = write_chain(size, Path(folder))
        text = path.read_text().replace('"lost"', f'"{unmet}", learn = {str(learn).lower()}')
        path.write_text(text if learn else text.replace("[[products]]", "[[products]]\ndemand = 1"))
        chain = load_chain(path)
    core, network, times = Core(), Network(size, chain), []
    core.append(log.chain_change(chain, 0))
    send(core, network.history(_HISTORY))
    for day in range(_DAYS):
        closed, seconds = timed(partial(close, core, day))
        times.append(seconds)
        network.follow(closed.bodies())
        send(core, network.day(day))
    return min(times)
