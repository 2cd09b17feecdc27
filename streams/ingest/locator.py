"""Where an event belongs: its store, portal or installation, by the names that it gives."""

from contextlib import suppress

from schemas.events import Read, Sale
from schemas.topology import Topology
from streams.feeds.epcis.vocabulary import LEAVING
from streams.ingest.batch_builder import NO_READER, BatchBuilder
from streams.ingest.names import Places, Portal
from streams.ingest.result import EventRejected
from streams.records import CHECKOUT, NO_RSSI


class Locator:
    """It warns the batch where it must guess, and raises EventRejected where it cannot."""

    def __init__(self, places: Places, topology: Topology) -> None:
        self._places, self._topology = places, topology
        self.only_store = topology.only_store if len(topology.stores) == 1 else None

    def tied(self, step: str | None, names: tuple[str | None, ...], batch: BatchBuilder) -> str | None:
        """The chain file's entry for this step, if it has one."""
        if not step or (entry := self._places.tied(step, names)):
            return step and entry
        for name in filter(None, names if step in LEAVING else ()):
            with suppress(EventRejected):
                if self._places.installation(name, None) == self._topology.main:
                    main = self._topology.names[self._topology.main]
                    batch.warn(
                        f"{step} at {name[:200]} counts as reaching {main!r}. If it leaves {main!r}, add "
                        f'"{step}@{name[:200]}" to the readers of the next installation; if not, to its own'
                    )
                break
        return None

    def store(self, name: str | None, what: str, batch: BatchBuilder) -> int:
        """Where a sale or a shipment belongs. A chain with one store takes them all."""
        store = self._places.store(name)
        if self.only_store:
            if name and not store:
                if self._places.is_former(name):
                    raise EventRejected("unknown_installation", f"{name[:80]!r} has left the chain")
                only = self._topology.names[self.only_store]
                batch.warn(f"{what}s at {name[:80]!r} were booked at {only!r}, the only store")
            return self.only_store
        if not name:
            raise EventRejected(
                "unknown_installation", f"the {what} names no store, and the chain has several"
            )
        if not store:
            raise EventRejected("unknown_installation", f"the chain has no store {name[:80]!r}")
        return store

    def destination(self, name: str, batch: BatchBuilder) -> int:
        """Goods have moved whatever their destination is, so an unknown one is no reason for a reject."""
        if self.only_store:
            return 0
        if not (store := self._places.store(name)) and self._places.reader((name,)) is None:
            batch.warn(f"the destination {name[:80]!r} is no store of the chain, and was left out")
        return store

    def _till(self, names: tuple[str | None, ...], antenna: int | None, batch: BatchBuilder) -> Portal:
        """For a read that is a sale. Its reader or location need only say which store's."""
        store = self.only_store or next(filter(None, map(self._places.store, names)), 0)
        if not store:
            store = self.store(self._topology.names[self._places.portal(names, antenna).place], "sale", batch)
        return Portal(NO_READER, store, CHECKOUT, NO_RSSI)

    def portal(self, read: Read, reader: str | None, batch: BatchBuilder) -> Portal:
        names = read.reader, read.location, reader
        if read.sold:
            return self._till(names, read.antenna, batch)
        tied = self.tied(read.step, names, batch)
        return (self._places.inside if read.inside else self._places.portal)((tied, *names), read.antenna)

    def seller(self, sale: Sale) -> str | None:
        """With one store, the till that an EPCIS event names need not be listed."""
        if sale.digest and self.only_store:
            return None
        return next(filter(self._places.store, (sale.installation, sale.location)), sale.installation)
