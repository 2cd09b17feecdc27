"""A file that `send` cuts into chunks gives the same records as in `replay`."""

import io
import json
import random
import zlib
from contextlib import suppress

import pytest

from streams.chain_file import load_chain
from streams.feeds.account import Account
from streams.feeds.decode import decode
from streams.feeds.decoded import BadFeed, DecodedEvent, Origin
from streams.feeds.ids import IdAssigner
from streams.feeds.json_record import decode_record
from streams.feeds.json_split import JsonSlice
from streams.ingest import upload_chunks
from streams.ingest.ingestor import Ingestor
from tests.support.books import confirm, read, sale
from tests.support.machine import shared
from tests.support.small_chain import tag, time_of

ORIGIN = Origin("feed", reader="door", source="till 7")
PALLET = "urn:epc:id:sscc:0614141.1234567890"
EVENTS = [
    read(0.5, "door", tag(1))
    | {"rssi": -54.37, "antenna": 2, "tid": "E280", "time": "2026-03-02 09:15:00.000001"},
    read(0.5, "door", tag(2)) | {"sold": True, "reader": None, "time": "2026-03-02T09:15:00-06:00"},
    read(0.5, "door", tag(3, "PLUM")),
    sale(0.6, -2, "APPLE"),
    sale(0.6, -2, "APPLE"),
    sale(0.6, 1, "Äpfel"),
    confirm(0.1, 0, "APPLE", ship=0),
    {"type": "pack", "time": time_of(0.1), "parent": PALLET, "children": [tag(4)], "observed": True},
    {"type": "unpack", "time": time_of(0.2), "parent": PALLET},
    {"type": "receipt", "time": time_of(0.2), "product": "PEAR", "installation": "plant", "quantity": 7},
    {"type": "retract", "time": time_of(0.2), "id": "1"},
    {"type": "sale"},
    *(read(0.5, "door", tag(serial)) for serial in range(10, 30)),
    {name.upper(): value for name, value in sale(0.6, -2, "APPLE").items()},
]
FEED = "\n".join(json.dumps(event, ensure_ascii=False) for event in EVENTS).encode()
FEED += b"\n" + json.dumps(sale(0.6, -2, "APPLE")).replace("quantity", "qu\\u0061ntity").encode()


def outcome(results):
    results = list(results)
    records = sorted(record for result in results for record in result.records.tolist())
    return records, [reject for result in results for reject in result.rejects]


def test_every_kind_of_event_survives(chain, monkeypatch):
    monkeypatch.setattr(upload_chunks, "CHUNK_BYTES", 500)
    monkeypatch.setattr(upload_chunks, "_SLICE_RECORDS", 6)
    ingestor, chunks = Ingestor(load_chain(chain)), list(upload_chunks.cut(io.BytesIO(FEED), ORIGIN))
    sent = outcome(result for chunk in chunks for result in ingestor.ingest(chunk, ORIGIN))
    assert len(chunks) > 3 and len(sent[1]) == 3
    assert sent == outcome(ingestor.ingest(io.BytesIO(FEED), ORIGIN))


def unpacked(chunk):
    pieces, origin = upload_chunks.unpack(chunk, ORIGIN)
    for piece in pieces:
        if isinstance(piece, JsonSlice):
            for index in range(len(piece.records)):
                yield from decode_record(piece, index, origin)
        else:
            yield piece


def test_real_captures_and_epcis_documents_survive():
    folders = (shared("data", "rfid", name) for name in ("itemtest", "r420-lab", "gs1-epcis"))
    events = 0
    paths = (path for folder in folders for path in folder.rglob("*"))
    for path in (path for path in paths if path.suffix in (".csv", ".xml", ".jsonld")):
        data = path.read_bytes()
        sent = [each for chunk in upload_chunks.cut(io.BytesIO(data), ORIGIN) for each in unpacked(chunk)]
        decoded = (each for each in decode(io.BytesIO(data), ORIGIN) if not isinstance(each, Account))
        assert sent == list(map(IdAssigner(ORIGIN).assign, decoded)), path
        events += sum(isinstance(each, DecodedEvent) for each in sent)
    assert events > 1000


def test_a_damaged_or_newer_chunk_is_only_ever_a_bad_feed(chain):
    ingestor, chance = Ingestor(load_chain(chain)), random.Random(3)
    (chunk,) = upload_chunks.cut(io.BytesIO(FEED), ORIGIN)
    mark, _, body = chunk.partition(b"\n")
    for broken in (chunk[:-20], mark[:-1] + b"3\n" + body):
        with pytest.raises(BadFeed):
            list(ingestor.ingest(broken, ORIGIN))
    for _ in range(500):
        text = bytearray(zlib.decompress(body))
        text[chance.randrange(len(text))] = chance.choice(b'0[]{}",:nx-')
        with suppress(BadFeed):
            list(ingestor.ingest(mark + b"\n" + zlib.compress(text), ORIGIN))
