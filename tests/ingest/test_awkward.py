"""Faults from the field, from a reader's bytes all the way to stock."""

import json
from datetime import timedelta

import pytest

from streams.core.core import Core
from streams.core.log import Batch, ChainChange, Close
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from tests.support.feeds import (
    APPLE,
    APPLE_CASE,
    FORMATS,
    NOON,
    PALLET,
    STRANGER,
    chain,
    event,
    hex_read,
    ingest,
    instant,
    lines,
    sgtin96,
)

CHAIN = chain(policy={"learn": False})


def apples(*results, period=1):
    """Where they are when `period` starts; places without any are left out."""
    core = Core()
    messages = (ChainChange(CHAIN, 0), *(Batch(result.records) for result in results), Close(period))
    for message in messages:
        core.append(message)
    *_, closed = core.closes()
    (decision,) = (each for each in closed.decisions if each.product == "APPLE")
    return {name: units for name, units in decision.position.installations.items() if units}


def seen(name, reader, *seconds, rssi=-50):
    reads = (hex_read(reader, time=NOON + timedelta(seconds=each), antenna=1, rssi=rssi) for each in seconds)
    return ingest(FORMATS[name](*reads), Origin("feed", reader))


@pytest.mark.parametrize("name", FORMATS)
def test_one_tag_200_times_in_5_seconds_is_one_movement(name):
    assert apples(seen(name, "door", *(tick / 40 for tick in range(200)))) == {"store": 1}


@pytest.mark.parametrize("name", FORMATS)
def test_one_tag_at_two_doors_passes_the_one_with_the_stronger_signal(name):
    assert apples(seen(name, "gate", 0, rssi=-34), seen(name, "exit", 2, rssi=-53)) == {"plant": 1}
    assert apples(seen(name, "gate", 2, rssi=-53), seen(name, "exit", 0, rssi=-34)) == {"road": 1}


def test_a_checkout_read_is_a_sale_once():
    stock = ingest(lines(*(hex_read("door", sgtin96(APPLE, serial)) for serial in range(3))))
    assert apples(stock, seen("zebra", "till", 600, 601, 4000)) == {"store": 2}


def test_a_case_with_an_unlisted_gtin_moves_what_was_packed_in_it():
    case, later = sgtin96(STRANGER, 1), NOON + timedelta(hours=1)
    feed = lines(
        hex_read("exit", PALLET, later),
        event("pack", parent=case, children=[sgtin96(APPLE, 1), sgtin96(APPLE, 2)]),
        event("pack", parent=PALLET, children=[case, sgtin96(APPLE_CASE, 1)]),
        hex_read("door", case, later + timedelta(hours=1)),
    )
    assert apples(ingest(feed)) == {"road": 12, "store": 2}


def test_a_wrong_clock_does_not_put_a_passage_in_another_period_or_order():
    ingestor, hour = Ingestor(CHAIN), timedelta(hours=1)
    stamps = [("gate", NOON + 30 * hour), ("exit", NOON + hour), ("door", "2000-01-01T00:00:00Z")]
    results = [
        ingest(lines(hex_read(reader, time=stamp)), ingestor=ingestor, arrived=instant(NOON + step * hour))
        for step, (reader, stamp) in enumerate(stamps)
    ]
    assert apples(results[0]) == {"plant": 1}
    assert apples(*results[:2], period=3) == {"road": 1}
    assert apples(*results) == {"store": 1}


def test_an_error_declaration_undoes_the_epcis_event_with_its_id():
    shipped = {
        "type": "ObjectEvent",
        "eventID": "urn:uuid:1",
        "eventTime": (NOON + timedelta(hours=1)).isoformat(),
        "eventTimeZoneOffset": "+00:00",
        "action": "OBSERVE",
        "bizStep": "shipping",
        "epcList": ["urn:epc:id:sgtin:0614141.012345.1"],
        "readPoint": {"id": "urn:epc:id:sgln:0614141.00002.3"},
    }
    undone = shipped | {"errorDeclaration": {"declarationTime": "2026-03-02T15:00:00Z"}}
    before, first, second = (
        ingest(json.dumps(each).encode()) for each in (hex_read("gate"), shipped, undone)
    )
    assert apples(before, first) == {"road": 1}
    assert apples(before, first, second) == apples(before, second, first) == {"plant": 1}
