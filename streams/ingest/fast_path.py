"""The common read, in bulk: native, Impinj or Zebra JSON that will not be a reject.

Whatever is in the least unusual is left to the general path, which alone defines the result.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np

from streams.arrays import Table, joined
from streams.feeds.epc import parse_epc
from streams.feeds.readers.impinj import impinj_hex
from streams.feeds.text import UNREADABLE
from streams.feeds.times import CLOCKS_SET_SINCE, parse_time
from streams.ingest.batch_builder import DROPPED, BatchBuilder, Instants
from streams.ingest.encoder import LATEST, RecordEncoder
from streams.ingest.fast_path_json import EPC, ID, READER, TID, TIME
from streams.ingest.fast_path_kernel import (
    ACCEPTED,
    FOREIGN,
    NEW_ANTENNA,
    UNPARSED,
    UNUSUAL,
    WEAK,
    AntennaRow,
    Found,
    GtinRow,
    Numbers,
    fill,
)
from streams.ingest.result import EventRejected
from streams.records import RECORD, Records, key_of

_MAX_CACHED = 100_000  # antennas
_LONGEST_NAME = 500  # as in the events' schema
_PARSED = ["time", "tag", "product", "quantity"]
OUTCOMES = {ACCEPTED: "accepted", WEAK: "weak", FOREIGN: "foreign"}

_string = msgspec.json.Decoder(str).decode
_id = msgspec.json.Decoder(str | int).decode
_antenna = msgspec.json.Decoder(tuple[str | None, str | None, int | None]).decode  # reader, location, port


class Texts(NamedTuple):
    """Spans of one buffer, each of which may be a read."""

    data: bytes
    starts: Numbers
    ends: Numbers
    senders: Numbers  # a hash of each one's `reader`, which is not negative
    reader: Callable[[int], str | None]  # by index: the name to fall back on

    @classmethod
    def joining(cls, raws: Sequence[Any], senders: Numbers, reader: Callable[[int], str | None]) -> "Texts":
        bounds = np.fromiter(accumulate(map(len, raws), initial=0), np.int64, len(raws) + 1)
        return cls(b"".join(raws), bounds[:-1], bounds[1:], senders, reader)


class FastPath:
    def __init__(self, encoder: RecordEncoder) -> None:
        gtins = [
            (int(gtin[:13]), key_of(gtin), article.product, article.units)
            for gtin, article in sorted(encoder.catalogue.by_gtin.items())
            if gtin not in encoder.catalogue.uncounted
        ]
        self._encoder, self._gtins = encoder, cast(Table[GtinRow], np.array(gtins, GtinRow.DTYPE))
        self._antennas = AntennaRow.table()

    def write(
        self, raws: Sequence[Any], batch: BatchBuilder, reader: str | None, arrivals: Instants
    ) -> list[int]:
        """Writes the usual reads among `raws`, and returns the indexes of all other records."""
        texts = Texts.joining(raws, np.full(len(raws), abs(hash(reader))), lambda _: reader)
        return self.write_texts(texts, batch, arrivals)

    def write_texts(self, texts: Texts, batch: BatchBuilder, arrivals: Instants) -> list[int]:
        records, found, is_plain = self.find(texts)
        if is_plain:
            batch.counts["read", "accepted"] += len(records)
            batch.add_reads(records, found["reader"], arrivals)
            return []
        for _, warning in self.check_tids(texts.data, records, found):
            batch.warn(warning)
        counts = np.bincount(found["outcome"]).tolist()
        batch.counts.update(
            {("read", OUTCOMES[each]): n for each, n in enumerate(counts) if n and each >= ACCEPTED}
        )
        usual = found["outcome"] >= ACCEPTED
        batch.add_reads(records.compress(usual), found["reader"][usual], arrivals[usual])
        return np.flatnonzero(~usual).tolist()

    def find(self, texts: Texts) -> tuple[Records, Table[Found], bool]:
        """Also whether all are accepted, and have no TID and no id. It leaves no trace of them."""
        records, found, done = self._fill(texts)
        if done < len(records) and self._add_antennas(texts, found):
            records, found, done = self._fill(texts)
        if done < len(records):
            self._parse_the_rest(texts.data, records, found)
            _add_ids(texts.data, records, found)
        return records, found, done == len(records)

    def _fill(self, texts: Texts) -> tuple[Records, Table[Found], int]:
        data, starts, ends, senders, _ = texts
        records, found = np.zeros(len(starts), RECORD), Found.table(len(starts))
        text = np.frombuffer(data, np.uint8)
        return records, found, fill(text, starts, ends, senders, self._gtins, self._antennas, records, found)

    def _add_antennas(self, texts: Texts, found: Table[Found]) -> bool:
        """Whether there were new ones."""
        rows = np.flatnonzero(found["outcome"] == NEW_ANTENNA)
        if not len(rows):
            return False
        new = [
            (code, *self._portal(texts.data, found["spans"][row, READER:].tolist(), texts.reader(row)))
            for code, row in dict(zip(found["antenna"][rows].tolist(), rows.tolist(), strict=True)).items()
        ]
        kept = self._antennas if len(self._antennas) < _MAX_CACHED else AntennaRow.table()
        antennas = joined(kept, cast(Table[AntennaRow], np.array(new, AntennaRow.DTYPE)))
        self._antennas = antennas.take(np.argsort(antennas["code"], kind="stable"))
        return True

    def _portal(self, data: bytes, spans: list[list[int]], fallback: str | None) -> tuple[int, int, int, int]:
        with suppress(ValueError, EventRejected):
            *names, port = _antenna(b"[%s]" % b",".join(data[start:end] or b"null" for start, end in spans))
            if all(name is None or _is_plain(name) for name in names):
                return self._encoder.places.portal((*names, fallback), port)
        return 0, 0, DROPPED, 0

    def _parse_the_rest(self, data: bytes, records: Records, found: Table[Found]) -> None:
        rows = np.flatnonzero(found["outcome"] == UNPARSED)
        if not len(rows):
            return
        spans = found["spans"][rows]
        known = records["time"][rows].tolist(), found["epc_in_base64"][rows].tolist()
        records[_PARSED][rows] = [
            self._parse(instant or data[time[0] : time[1]], data[epc[0] : epc[1]], in_base64)
            for instant, in_base64, time, epc in zip(
                *known, spans[:, TIME].tolist(), spans[:, EPC].tolist(), strict=True
            )
        ]
        is_zero = [records[field][rows] == 0 for field in ("time", "tag", "kind")]
        found["outcome"][rows] = outcomes = np.select(is_zero, [UNUSUAL, FOREIGN, WEAK], ACCEPTED)
        records["kind"][rows[outcomes == FOREIGN]] = DROPPED

    def _parse(self, time: int | bytes, epc: bytes, in_base64: bool) -> tuple[int, int, int, int]:
        """Time, tag, product and quantity of what the kernel cannot read; all 0 if it may be a reject."""
        with suppress(ValueError):
            calendar = self._encoder.calendar
            instant = time if isinstance(time, int) else calendar.instant(parse_time(_string(time)))
            text = _text(epc, in_base64)
            if text and len(text) <= _LONGEST_NAME and CLOCKS_SET_SINCE <= instant < LATEST:
                tag, catalogue = parse_epc(text), self._encoder.catalogue
                if (article := catalogue.article_of(tag)) and not catalogue.only_sells(tag):
                    return instant, tag.key, article.product, article.units
        return 0, 0, 0, 0

    def check_tids(self, data: bytes, records: Records, found: Table[Found]) -> list[tuple[int, str]]:
        """Warnings with their rows, once for each tag and TID. A read with an unreadable TID is unusual."""
        rows = np.flatnonzero((found["tid"] != 0) & (found["outcome"] >= ACCEPTED))
        if not len(rows):
            return []
        codes = found["tid"][rows] ^ (records["tag"][rows] + found["outcome"][rows])
        firsts = rows[np.sort(np.unique(codes, return_index=True)[1])]
        check = self._encoder.reads.duplicates.check
        spans, warnings, unreadable = found["spans"][firsts], [], []
        columns = (found[name][firsts].tolist() for name in ("tid", "tid_in_base64", "outcome"))
        for row, code, in_base64, outcome, tag, tid, epc in zip(
            firsts.tolist(),
            *columns,
            records["tag"][firsts].tolist(),
            spans[:, TID].tolist(),
            spans[:, EPC].tolist(),
            strict=True,
        ):
            try:
                text = _text(data[tid[0] : tid[1]], in_base64)
                if text and outcome == ACCEPTED:
                    warnings.append((row, check(tag, _string(data[epc[0] : epc[1]]), text)))
            except ValueError:
                unreadable.append(code)
        if unreadable:
            found["outcome"][np.isin(found["tid"], np.array(unreadable, np.uint64))] = UNUSUAL
        return [(row, warning) for row, warning in warnings if warning]


def _add_ids(data: bytes, records: Records, found: Table[Found]) -> None:
    rows = np.flatnonzero((found["spans"][:, ID, 1] > 0) & (found["outcome"] >= ACCEPTED))
    if len(rows):
        refs = np.array(
            [_ref(data[start:end]) for start, end in found["spans"][rows, ID].tolist()], np.uint64
        )
        records["ref"][rows] = refs
        found["outcome"][rows[refs == 0]] = UNUSUAL


def _ref(json: bytes) -> int:
    """An id's key, or 0 if the general path must judge it."""
    try:
        name = str(_id(json))
    except ValueError:
        return 0
    return key_of(name) if _is_plain(name) else 0


def _text(json: bytes, in_base64: bool) -> str | None:
    return impinj_hex(_string(json)) if in_base64 else _string(json)


def _is_plain(name: str) -> bool:
    return 0 < len(name) <= _LONGEST_NAME and name == name.strip().strip('"') and UNREADABLE not in name
