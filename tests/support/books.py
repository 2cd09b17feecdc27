"""A core to tell stories to. Times are in days from the start of period 0."""

import json
from collections import deque
from datetime import UTC, datetime, timedelta

from schemas.gtin import check_digit
from streams.core import log
from streams.core.core import Core
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from streams.records import by_partition
from tests.support.chains import MANUAL, installation

START = datetime(2026, 3, 2, tzinfo=UTC)
SECOND = 1 / 86_400


def gtin(number, indicator=0):
    digits = f"{indicator}0614141{number:05}"
    return digits + check_digit(digits)


def chain(products=1, readers=(), **sections):
    """port > plant > road > dc > store, with a door at each unless `readers` says otherwise."""
    installations = [
        installation("port", "port"),
        installation("plant", "plant", inside=["printer"]),
        installation("road", "road"),
        installation("dc", "dc"),
        installation("store", "store", inside=["handheld"], checkout=["till"]),
    ]
    usual = MANUAL.but(
        policy={"follow": "confirmed"},
        supply={"lead_time": 4},
        distribution={"lead_time": 3},
        installations=[each | dict(readers).get(each["name"], {}) for each in installations],
        products=[
            {"id": f"P{n}", "gtin": gtin(n), "demand": {"mean": 5}, "packs": {gtin(n, 1): 12}}
            for n in range(products)
        ],
    )
    return usual.but(**sections).build()


def item(serial, product=0):
    return f"urn:epc:id:sgtin:0614141.0{product:05}.{serial}"


def case(serial, product=0):
    return f"urn:epc:id:sgtin:0614141.1{product:05}.{serial}"


def pallet(serial):
    return f"urn:epc:id:sscc:0614141.{serial:010}"


def event(kind, day, **fields):
    return {"type": kind, "time": (START + timedelta(days=day)).isoformat(), **fields}


def read(day, reader, tag, **more):
    return event("read", day, reader=reader, epc=item(tag) if isinstance(tag, int) else tag, **more)


def reads(day, reader, tags):
    return [read(day, reader, tag) for tag in tags]


def sale(day, quantity, product="P0", **more):
    return event("sale", day, product=product, quantity=quantity, **more)


def receipt(day, installation, quantity, product="P0", **more):
    return event("receipt", day, product=product, installation=installation, quantity=quantity, **more)


def count(day, installation, quantity, product="P0", **more):
    return event("count", day, product=product, installation=installation, quantity=quantity, **more)


def confirm(day, period, product="P0", **quantities):
    return event("confirm", day, product=product, period=period, **quantities)


def pack(day, parent, *children, kind="pack", **more):
    """A child is a tag, an item's serial, or a (product, units) pair."""
    tags = [item(each) if isinstance(each, int) else each for each in children if not isinstance(each, tuple)]
    units = [{"product": each[0], "quantity": each[1]} for each in children if isinstance(each, tuple)]
    return event(kind, day, parent=parent, children=tags, quantities=units, **more)


def unpack(day, parent, *children):
    return pack(day, parent, *children, kind="unpack")


class Books:
    """Partitions with their logs, as a runtime would drive them."""

    def __init__(self, chain, partitions=1):
        self.cores = [Core(partition, partitions) for partition in range(partitions)]
        self.decisions = {}
        self.deliveries = 0
        self.adopt(chain, 0)

    def adopt(self, chain, period):
        self.ingestor = Ingestor(chain)
        for partition in range(len(self.cores)):
            self.append(partition, log.chain_change(chain, period, partition, len(self.cores)))

    def append(self, partition, message):
        """Each partition's deltas reach the others in the order in which it made them."""
        queue = deque([(partition, message)])
        while queue:
            partition, message = queue.popleft()
            self.cores[partition].append(log.decode(log.encode(message)))
            for closed in self.cores[partition].closes():
                assert closed.bodies() == [each.model_dump_json().encode() for each in closed.decisions]
                self.decisions.update({(each.product, each.period): each for each in closed.decisions})
                if closed.tally_delta:
                    queue += [(other, closed.tally_delta) for other in range(len(self.cores))]

    def tell(self, *events, upload=0, strict=True):
        flat = [each for entry in events for each in (entry if isinstance(entry, list) else [entry])]
        self.deliveries += 1
        for result in self.ingestor.ingest(
            json.dumps(flat).encode(), Origin("story"), delivery=str(self.deliveries)
        ):
            assert not (strict and result.rejects)
            for partition, records in enumerate(by_partition(result.records, len(self.cores))):
                for batch in log.batches(records, upload):
                    self.append(partition, batch)
        return self

    def undo(self, upload):
        for partition in range(len(self.cores)):
            self.append(partition, log.Undo(upload))
        return self

    def decide(self, period, product="P0"):
        for partition in range(len(self.cores)):
            self.append(partition, log.Close(period))
        return self.decisions[product, period]

    def at(self, period, product="P0"):
        """What is not zero in the position when `period` starts."""
        position = self.decide(period, product).position
        figures = position.installations | {"on_order": position.on_order, "to_ship": position.to_ship}
        return {name: units for name, units in figures.items() if units}

    def crash(self):
        """Goes on from snapshots, cut into odd chunks."""
        images = [b"".join(core.snapshot()) for core in self.cores]
        self.cores = [
            Core.restore(image[at : at + 999] for at in range(0, len(image), 999)) for image in images
        ]
        return self


def told(*events, **settings):
    return Books(chain(**settings)).tell(*events)
