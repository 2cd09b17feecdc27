"""The common read, in bulk: native, Impinj or Zebra JSON that will not be a reject.

Whatever is in the least unusual is left to the general path, which alone defines the result.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from streams.arrays import Table
from streams.feeds.epc import parse_epc
from streams.feeds.readers.impinj import impinj_hex
from streams.feeds.text import UNREADABLE
from streams.feeds.times import CLOCKS_SET_SINCE, parse_time
from streams.ingest.batch_builder import DROPPED, BatchBuilder, Instants
from streams.ingest.encoder import LATEST, MAX_RSSI, RecordEncoder
from streams.ingest.fast_path_kernel import BASE64, HEX, GtinRow, fill
from streams.ingest.names import Places
from streams.ingest.result import EventRejected
from streams.records import NO_RSSI, RECORD, key_of

_ABSENT = float("inf")  # JSON has no such number
_MAX_CACHED = 100_000  # antennas
_LONGEST_NAME = 500  # as in the events' schema
_PARSED = ["time", "tag", "product", "quantity"]
_PORTAL = np.dtype([("reader", "i4"), ("place", "i2"), ("kind", "u1"), ("floor", "i2")])
_NO_PORTAL = bytes(_PORTAL.itemsize)  # its kind is DROPPED
_ZEBRA_MODES = frozenset(("SIMPLE", "INVENTORY", "PORTAL", "CONVEYOR", "CUSTOM"))


class _Impinj(msgspec.Struct, gc=False, rename="camel"):
    epc: str = ""
    antenna_port: int | None = None
    peak_rssi_cdbm: float = _ABSENT
    epc_hex: str = ""
    last_seen_time: str = ""
    tid: str = ""
    tid_hex: str = ""


class _Zebra(msgspec.Struct, gc=False, rename="camel"):
    id_hex: str
    antenna: int | None = None
    peak_rssi: float = _ABSENT
    host_name: str | None = None
    mac: str | None = msgspec.field(default=None, name="MAC")
    tid: str = msgspec.field(default="", name="TID")


class _JsonRead(msgspec.Struct, gc=False):
    type: str = ""
    time: str = ""
    reader: str | None = None
    epc: str = ""
    antenna: int | None = None
    rssi: float = _ABSENT
    timestamp: str = ""
    hostname: str | None = None
    impinj: _Impinj | None = msgspec.field(default=None, name="tagInventoryEvent")
    zebra: _Zebra | None = msgspec.field(default=None, name="data")
    tid: str = ""
    location: str | None = None
    # A record with one of these fails to decode here.
    id: None = None
    sold: None = None
    inside: None = None
    sellable: None = None
    step: None = None
    digest: None = None
    destination: None = None
    host_name: None = msgspec.field(default=None, name="hostName")


_decode = msgspec.json.Decoder(_JsonRead).decode

Antenna = tuple[str | None, str | None, int | None]  # reader, location, port
ReadFields = tuple[str, str, int, Antenna, float, str]  # time, EPC, its encoding, antenna, cdBm, TID in hex
_UNUSUAL: ReadFields = ("", "", HEX, ("", None, None), _ABSENT, "")


def _read_fields(raws: Iterable[Any]) -> Iterable[ReadFields]:
    for raw in raws:
        try:
            it = _decode(raw)
            if it.type == "read":
                yield it.time, it.epc, HEX, (it.reader, it.location, it.antenna), it.rssi * 100, it.tid
            elif (tag := it.impinj) is not None and not it.type:
                epc, encoding = (tag.epc_hex, HEX) if tag.epc_hex else (tag.epc, BASE64)
                tid = tag.tid_hex or impinj_hex(tag.tid) or ""
                antenna: Antenna = it.hostname, None, tag.antenna_port
                yield tag.last_seen_time or it.timestamp, epc, encoding, antenna, tag.peak_rssi_cdbm, tid
            elif (data := it.zebra) is not None and it.type in _ZEBRA_MODES and it.reader is None:
                antenna = data.host_name, data.mac, data.antenna
                yield it.timestamp, data.id_hex, HEX, antenna, data.peak_rssi * 100, data.tid
            else:
                yield _UNUSUAL
        except (ValueError, RecursionError):
            yield _UNUSUAL


class _PortalCache(dict[Antenna, bytes]):
    """Each antenna's portal as the bytes of a _PORTAL, for feeds that fall back on one reader's name."""

    def __init__(self, places: Places, fallback: str | None) -> None:
        self._places, self._fallback = places, fallback

    def __missing__(self, antenna: Antenna) -> bytes:
        if len(self) > _MAX_CACHED:
            self.clear()
        if all(name is None or _is_plain(name) for name in antenna[:2]):
            with suppress(EventRejected):
                portal = self._places.portal((antenna[0], antenna[1], self._fallback), antenna[2])
                self[antenna] = np.array([portal], _PORTAL).tobytes()
        return self.get(antenna, _NO_PORTAL)


def _is_plain(name: str) -> bool:
    return 0 < len(name) <= _LONGEST_NAME and name == name.strip().strip('"') and UNREADABLE not in name


class FastPath:
    def __init__(self, encoder: RecordEncoder) -> None:
        gtins = [
            (int(gtin[:13]), key_of(gtin), article.product, article.units)
            for gtin, article in sorted(encoder.catalogue.by_gtin.items())
            if gtin not in encoder.catalogue.uncounted
        ]
        self._encoder, self._gtins = encoder, cast(Table[GtinRow], np.array(gtins, GtinRow.DTYPE))
        self._portal_caches: dict[str | None, _PortalCache] = {}

    def write(
        self, raws: Sequence[Any], batch: BatchBuilder, reader: str | None, arrivals: Instants
    ) -> list[int]:
        """Writes the usual reads among `raws`, and returns the indexes of all other records."""
        times, epcs, encodings, antennas, strengths, tids = zip(*_read_fields(raws), strict=True)
        records = np.zeros(len(raws), RECORD)
        fill(_lines(times), _lines(epcs), np.frombuffer(bytes(encodings), np.uint8), self._gtins, records)
        portals, rssi = self._portals(antennas, reader), np.fromiter(strengths, np.float64, len(raws))
        in_range = np.abs(rssi) <= 100 * MAX_RSSI
        usual = (portals["kind"] != DROPPED) & (in_range | (rssi == _ABSENT))
        unread = np.flatnonzero(usual & ((records["time"] == 0) | (records["tag"] == 0)))
        if len(unread):
            known = zip(unread.tolist(), records["time"][unread].tolist(), strict=True)
            records[_PARSED][unread] = [
                self._parse(time or times[row], epcs[row], encodings[row]) for row, time in known
            ]
            usual &= records["time"] != 0
        records["rssi"] = np.where(in_range, np.rint(rssi), NO_RSSI)
        ours = usual & (records["tag"] != 0)
        kept = ours & ~(in_range & (records["rssi"] < portals["floor"]))
        records["place"], records["kind"] = portals["place"], np.where(kept, portals["kind"], DROPPED)
        if any(tids):
            self._check_tids(records["tag"].tolist(), np.flatnonzero(kept).tolist(), tids, epcs, batch)
        handled, not_foreign, accepted = (int(np.count_nonzero(each)) for each in (usual, ours, kept))
        outcomes = {"accepted": accepted, "weak": not_foreign - accepted, "foreign": handled - not_foreign}
        batch.counts.update({("read", outcome): count for outcome, count in outcomes.items() if count})
        if handled == len(raws):
            batch.add_reads(records, portals["reader"], arrivals)
            return []
        batch.add_reads(records[usual], portals["reader"][usual], arrivals[usual])
        return np.flatnonzero(~usual).tolist()

    def _parse(self, time: int | str, epc: str, encoding: int) -> tuple[int, int, int, int]:
        """Time, tag, product and quantity of what the kernel cannot read; all 0 if it may be a reject."""
        with suppress(ValueError):
            instant = self._encoder.calendar.instant(parse_time(time)) if isinstance(time, str) else time
            text = impinj_hex(epc) if encoding == BASE64 else epc
            if text and len(text) <= _LONGEST_NAME and CLOCKS_SET_SINCE <= instant < LATEST:
                tag, catalogue = parse_epc(text), self._encoder.catalogue
                if (article := catalogue.article_of(tag)) and not catalogue.only_sells(tag):
                    return instant, tag.key, article.product, article.units
        return 0, 0, 0, 0

    def _portals(self, antennas: Sequence[Antenna], reader: str | None) -> NDArray[Any]:
        if reader not in self._portal_caches:
            if len(self._portal_caches) > _MAX_CACHED // 10:
                self._portal_caches.clear()
            self._portal_caches[reader] = _PortalCache(self._encoder.places, reader)
        portal_of = self._portal_caches[reader].__getitem__
        return np.frombuffer(b"".join(map(portal_of, antennas)), _PORTAL)

    def _check_tids(
        self, tags: list[int], rows: list[int], tids: Sequence[str], epcs: Sequence[str], batch: BatchBuilder
    ) -> None:
        for (tag, tid), row in {(tags[row], tids[row]): row for row in rows if tids[row]}.items():
            self._encoder.check_tid(tag, epcs[row], tid, batch)


def _lines(texts: Sequence[str]) -> NDArray[np.uint8]:
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join("" if "\n" in text else text for text in texts)
    return np.frombuffer(joined.encode(), np.uint8)
