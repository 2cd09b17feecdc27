"""The common read, in bulk: native, Impinj or Zebra JSON that will not be a reject.

Whatever is in the least unusual is left to the general path, which alone defines the result.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streams.feeds.epc import parse_epc
from streams.feeds.readers.impinj import impinj_hex
from streams.feeds.text import UNREADABLE
from streams.feeds.times import CLOCKS_SET_SINCE, parse_time
from streams.ingest.batch_builder import DROPPED, BatchBuilder, Instants
from streams.ingest.encoder import LATEST, MAX_RSSI, RecordEncoder
from streams.ingest.fast_path_kernel import BASE64, HEX, fill
from streams.ingest.places import Places
from streams.ingest.result import EventRejected
from streams.records import NO_RSSI, RECORD

_ABSENT = float("inf")  # JSON cannot spell it
_MAX_SPOTS = 10_000
_LONGEST_NAME = 500  # as in the events' schema
_LOOKED_AT = ["time", "tag", "product", "quantity"]
_PORTAL = np.dtype([("reader", "i4"), ("place", "u1"), ("kind", "u1"), ("floor", "i2")])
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


class _Record(msgspec.Struct, gc=False):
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
    host_name: None = msgspec.field(default=None, name="hostName")


_decode = msgspec.json.Decoder(_Record).decode

Spot = tuple[str | None, str | None, int | None]  # reader, location, antenna
Sighting = tuple[str, str, int, Spot, float, str]  # time, EPC and its spelling, spot, cdBm, TID in hex
_UNUSUAL: Sighting = ("", "", HEX, ("", None, None), _ABSENT, "")


def _sightings(raws: Iterable[Any]) -> Iterable[Sighting]:
    for raw in raws:
        try:
            it = _decode(raw)
            if it.type == "read":
                yield it.time, it.epc, HEX, (it.reader, it.location, it.antenna), it.rssi * 100, it.tid
            elif (tag := it.impinj) is not None and not it.type:
                epc, spelling = (tag.epc_hex, HEX) if tag.epc_hex else (tag.epc, BASE64)
                tid = tag.tid_hex or impinj_hex(tag.tid) or ""
                spot: Spot = it.hostname, None, tag.antenna_port
                yield tag.last_seen_time or it.timestamp, epc, spelling, spot, tag.peak_rssi_cdbm, tid
            elif (data := it.zebra) is not None and it.type in _ZEBRA_MODES and it.reader is None:
                spot = data.host_name, data.mac, data.antenna
                yield it.timestamp, data.id_hex, HEX, spot, data.peak_rssi * 100, data.tid
            else:
                yield _UNUSUAL
        except (ValueError, RecursionError):
            yield _UNUSUAL


class _Spots(dict[Spot, int]):
    """Each spot's portal packed into one number, for feeds that fall back on one reader's name."""

    def __init__(self, places: Places, fallback: str | None) -> None:
        self._places, self._fallback = places, fallback

    def __missing__(self, spot: Spot) -> int:
        if len(self) > _MAX_SPOTS:
            self.clear()
        if all(name is None or _is_plain(name) for name in spot[:2]):
            with suppress(EventRejected):
                portal = self._places.portal((spot[0], spot[1], self._fallback), spot[2])
                self[spot] = int(np.array([portal], _PORTAL).view(np.int64)[0])
        return self.get(spot, 0)  # whose kind is DROPPED


def _is_plain(name: str) -> bool:
    return 0 < len(name) <= _LONGEST_NAME and name == name.strip().strip('"') and UNREADABLE not in name


class FastPath:
    def __init__(self, clerk: RecordEncoder) -> None:
        self._clerk, self._table = clerk, clerk.catalogue.table()
        self._spots: dict[str | None, _Spots] = {}

    def write(
        self, raws: Sequence[Any], draft: BatchBuilder, reader: str | None, arrivals: Instants
    ) -> list[int]:
        """Writes the usual reads among `raws`, and returns the indexes of all other records."""
        times, epcs, spellings, spots, strengths, tids = zip(*_sightings(raws), strict=True)
        records = np.zeros(len(raws), RECORD)
        fill(_lines(times), _lines(epcs), np.frombuffer(bytes(spellings), np.uint8), self._table, records)
        portals, rssi = self._portals(spots, reader), np.fromiter(strengths, np.float64, len(raws))
        in_range = np.abs(rssi) <= 100 * MAX_RSSI
        usual = (portals["kind"] != DROPPED) & (in_range | (rssi == _ABSENT))
        unread = np.flatnonzero(usual & ((records["time"] == 0) | (records["tag"] == 0)))
        if len(unread):
            known = zip(unread.tolist(), records["time"][unread].tolist(), strict=True)
            looks = [self._second_look(time or times[row], epcs[row], spellings[row]) for row, time in known]
            records[_LOOKED_AT][unread] = looks
            usual &= records["time"] != 0
        records["rssi"] = np.where(in_range, np.rint(rssi), NO_RSSI)
        ours = usual & (records["tag"] != 0)
        kept = ours & ~(in_range & (records["rssi"] < portals["floor"]))
        records["place"], records["kind"] = portals["place"], np.where(kept, portals["kind"], DROPPED)
        if any(tids):
            self._note_tids(records["tag"].tolist(), np.flatnonzero(kept).tolist(), tids, epcs, draft)
        taken, not_foreign, accepted = (int(np.count_nonzero(each)) for each in (usual, ours, kept))
        outcomes = {"accepted": accepted, "weak": not_foreign - accepted, "foreign": taken - not_foreign}
        draft.counts.update({("read", outcome): count for outcome, count in outcomes.items() if count})
        if taken == len(raws):
            draft.add_reads(records, portals["reader"], arrivals)
            return []
        draft.add_reads(records[usual], portals["reader"][usual], arrivals[usual])
        return np.flatnonzero(~usual).tolist()

    def _second_look(self, time: int | str, epc: str, spelling: int) -> tuple[int, int, int, int]:
        """Time, tag, product and quantity of other spellings and schemes; all 0 if it may be a reject."""
        with suppress(ValueError):
            instant = self._clerk.calendar.instant(parse_time(time)) if isinstance(time, str) else time
            text = impinj_hex(epc) if spelling == BASE64 else epc
            if text and len(text) <= _LONGEST_NAME and CLOCKS_SET_SINCE <= instant < LATEST:
                tag = parse_epc(text)
                if article := self._clerk.article_of(tag):
                    return instant, tag.key, article.product, article.units
        return 0, 0, 0, 0

    def _portals(self, spots: Sequence[Spot], reader: str | None) -> NDArray[Any]:
        if reader not in self._spots:
            if len(self._spots) > _MAX_SPOTS:
                self._spots.clear()
            self._spots[reader] = _Spots(self._clerk.places, reader)
        return np.fromiter(map(self._spots[reader].__getitem__, spots), np.int64, len(spots)).view(_PORTAL)

    def _note_tids(
        self, tags: list[int], rows: list[int], tids: Sequence[str], epcs: Sequence[str], draft: BatchBuilder
    ) -> None:
        for (tag, tid), row in {(tags[row], tids[row]): row for row in rows if tids[row]}.items():
            self._clerk.note_tid(tag, epcs[row], tid, draft)


def _lines(texts: Sequence[str]) -> NDArray[np.uint8]:
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join("" if "\n" in text else text for text in texts)
    return np.frombuffer(joined.encode(), np.uint8)
