"""The envelopes that events come in, and what may be wrong with them."""

import gzip
import io
import json
import re
import tracemalloc
from collections import Counter
from contextlib import suppress

import pytest

from streams.feeds import limits
from streams.feeds.decode import decode
from streams.feeds.decoded import BadFeed, Origin, TooLarge
from streams.feeds.epcis import decode_xml, xml_binding
from tests.support.epcis import (
    PALLET,
    apple,
    as_json,
    as_xml,
    declared_wrong,
    decoded,
    event,
    event_xml,
    units,
)
from tests.support.machine import shared
from tests.support.tables import mutations

SEEN = event("receiving", at="Köln", epcList=[apple(1)], quantityList=[units(3)])
XML = as_xml(SEEN).decode()
RESULTS = f"<resultsBody><EventList>{event_xml(SEEN)}</EventList></resultsBody>"
QUERY = f'<q:QueryResults xmlns:q="urn:epcglobal:epcis-query:xsd:1">{RESULTS}</q:QueryResults>'
ENVELOPES = {
    "bare JSON": json.dumps(SEEN),
    "JSON array": json.dumps([SEEN]),
    "JSON query": json.dumps(
        {"type": "EPCISQueryDocument", "epcisBody": {"queryResults": {"resultsBody": {"eventList": [SEEN]}}}}
    ),
    "draft JSON": json.dumps(SEEN).replace('"type"', '"isA"'),
    "bare XML": event_xml(SEEN),
    "XML query": QUERY,
    "SOAP": f'<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{QUERY}</s:Body></s:Envelope>',
    "default namespace": XML.replace("xmlns:e=", "xmlns=").replace("e:EPCIS", "EPCIS"),
    "indented": '\n<?xml version="1.0"?>\n' + re.sub("(<[^>]*>)", r"\n  \1<!-- x -->", XML),
    "UTF-16": f'<?xml version="1.0" encoding="UTF-16"?>{XML}'.encode("utf-16"),
    "empty DOCTYPE": f"<!DOCTYPE project>{XML}",
    "empty subset": f'<?xml version="1.0"?>\n<!DOCTYPE e [ ]>\n<!-- x -->{XML}',
    "declared wrongly": f'<?xml version="1.0" encoding="UTF-16"?>{XML}',
    "code page": f'<?xml version="1.0" encoding="IBM850"?>{XML}'.encode("cp850"),
    "gzip": gzip.compress(XML.encode()),
}
MIXED = [
    SEEN,
    event(
        "packing",
        "AggregationEvent",
        action="ADD",
        parentID=PALLET,
        childEPCs=[apple(1)],
        childQuantityList=[units(2)],
    ),
    declared_wrong(event("stock_taking", epcList=[apple(2)], eventID="urn:uuid:1")),
    event("stock_taking", epcList=[apple(2)], quantityList=[units(2, uom="EA")]),
]


@pytest.mark.parametrize("envelope", ENVELOPES)
def test_every_envelope_gives_the_same_events(envelope):
    data = ENVELOPES[envelope]
    events, rejects = decoded(data.encode() if isinstance(data, str) else data)
    assert (events, rejects) == decoded(as_json(SEEN))
    assert [each.type for each in events] == ["read", "receipt"]


def test_a_senders_own_field_cannot_pass_for_a_standard_one():
    (read, _), _ = decoded(as_xml(SEEN | {"my:epcList": [apple(9)], "my:errorDeclaration": "no"}))
    assert read.epc == apple(1)


def test_what_is_kept_for_a_resend_decodes_to_the_same_again():
    partly = event("receiving", quantityList=[units(2, uom="KGM"), units(3)], **{"my:note": "x"})
    reject, items = decode(as_xml(partly), Origin("feed"))
    assert decoded(reject.raw)[0] == decoded(items.raw)[0] == [items.event]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (XML[:-30], "line 2: not valid XML: it ends too soon"),
        (XML.replace("</action>", "</akt>"), "line 2: not valid XML: mismatched tag"),
        (XML.replace("Köln", "&city;"), "undefined entity"),
        (f'<!DOCTYPE e SYSTEM "e.dtd">{XML}', "a DOCTYPE is refused"),
        (f"<!DOCTYPE e [%p;]>{XML}", "a DOCTYPE is refused"),
        ("<html><body>502</body></html>", "its root element is <html>"),
        (f'<?xml version="1.0" encoding="klingon"?>{XML}', "'klingon' is not known"),
        ('{"type": "EPCISDocument", "epcisBody": {}}', "epcisBody.eventList: missing"),
        ('{"type": "EPCISDocument", "epcisBody": {"eventList": 7}}', "epcisBody.eventList: not a list"),
    ],
)
def test_a_broken_document_is_refused_with_its_cause(data, cause):
    with pytest.raises(BadFeed, match=cause):
        decoded(data.encode())


def test_an_empty_document_is_accepted():
    assert decoded(as_xml()) == decoded(as_json()) == ([], [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_entity_is_loaded(tmp_path, encoding):
    (tmp_path / "secret").write_text("hidden")
    for entity in ('"lol"', f'SYSTEM "{(tmp_path / "secret").as_uri()}"'):
        with pytest.raises(BadFeed, match="a DOCTYPE is refused"):
            decoded(f"<!DOCTYPE e [<!ENTITY x {entity}>]>{XML.replace('Köln', '&x;')}".encode(encoding))


@pytest.mark.parametrize("start", ["", "<ObjectEvent>"])
def test_deep_nesting_is_refused(start):
    with pytest.raises(TooLarge, match="nested deeper"):
        decoded(f"{start}{'<a>' * 100_000}".encode())


def test_one_event_has_limits_but_a_file_has_none(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENT_BYTES", 4 * xml_binding._BLOCK)
    monkeypatch.setattr(xml_binding, "MAX_ELEMENTS", 100)
    with pytest.raises(TooLarge, match="more than 100 elements"):
        decoded(as_xml(event(epcList=[apple(serial) for serial in range(101)])))
    with pytest.raises(TooLarge, match="one XML event"):
        decoded(as_xml(SEEN | {"my:note": "x" * 6 * xml_binding._BLOCK}))

    def peak(count):
        stream = io.BytesIO(as_xml(*[SEEN | {"my:note": "x" * 30_000}] * count))
        tracemalloc.start()
        try:
            assert sum(1 for _ in decode_xml(stream, Origin("big"))) == 2 * count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # A table or cache of the whole process may grow in one run, but not in each.
    limit = 1.3 * peak(100)
    assert any(peak(400) < limit for _ in range(4))


@pytest.mark.parametrize("write", [as_json, as_xml, lambda *events: as_xml(*events, version=1)])
def test_mutations_raise_only_bad_feed(write):
    scraps = [b"<a/>", b"&#0;", b"<![CDATA[", b"null", b"{}", b"[", b"\\ud800", b"0001", b"%", b"."]
    survivors = 0
    for mutant in mutations(write(*MIXED), 700, 1, scraps):
        with suppress(BadFeed):
            survivors += bool(decoded(mutant)[0])
    assert survivors > 20


@pytest.mark.parametrize(
    "value", [None, True, -1, 1e308, 10**30, "", "x" * 600, [], [None], [[1]], {}, {"id": []}]
)
def test_any_value_in_any_field_spoils_only_its_own_event(value):
    for said in MIXED:
        for key in [*said, "bizLocation", "disposition", "ilmd"]:
            events, _ = decoded(as_json(said | {key: value}, event(epcList=[apple(7)])))
            assert events[-1].epc == apple(7)


SHIPPED_AND_RECEIVED, RECEIVED_PALLET = {"read": 3}, {"pack": 1, "read": 1, "unsupported": 1}
CORRECTED = {"retract": 1, "removal": 1, "read": 1, "unsupported": 1}  # the last is in kilograms
GS1_EXAMPLES = {
    "1.2-xml/AggregationEvent.xml": RECEIVED_PALLET,
    "1.2-xml/AssociationEvent.xml": {"retract": 1},
    "1.2-xml/ObjectEvent.xml": SHIPPED_AND_RECEIVED,
    "1.2-xml/TransactionEvent.xml": {},
    "1.2-xml/TransformationEvent.xml": {"removal": 4, "read": 4},
    "2.0-json/AssociationEvent-a.jsonld": {},
    "2.0-json/EPCISQueryDocument.jsonld": SHIPPED_AND_RECEIVED,
    "2.0-json/ErrorDeclarationAndCorrectiveEvent.jsonld": CORRECTED,
    "2.0-json/Example-TransactionEvents-2020_07_03y.jsonld": {},
    "2.0-json/Example_9.6.1-ObjectEvent-with-error-declaration.jsonld": {"retract": 1, "read": 1},
    "2.0-json/Example_9.6.1-ObjectEvent.jsonld": SHIPPED_AND_RECEIVED,
    "2.0-json/Example_9.6.1-ObjectEventWithDigitalLink.jsonld": SHIPPED_AND_RECEIVED,
    "2.0-json/Example_9.6.2-ObjectEvent.jsonld": {"unsupported": 1},
    "2.0-json/Example_9.6.3-AggregationEvent.jsonld": RECEIVED_PALLET,
    "2.0-json/Example_9.6.3-AggregationEventWithDigitalLink.jsonld": RECEIVED_PALLET,
    "2.0-json/Example_9.6.4-TransformationEvent.jsonld": {"removal": 4, "read": 4},
    "2.0-json/PersistentDisposition-example.jsonld": {"read": 20},
    "2.0-json/SensorDataExample1.jsonld": {"read": 1},
    "2.0-json/object_event_all_possible_fields.jsonld": {"retract": 1},
    "2.0-xml/AggregationEvent.xml": RECEIVED_PALLET,
    "2.0-xml/CBV-11.1-2020-06-16a.xml": {"read": 1},
    "2.0-xml/ErrorDeclarationAndCorrectiveEvent.xml": CORRECTED,
    "2.0-xml/Example-PersistentDisposition.xml": {"pack": 1, "read": 12, "unpack": 1},
    "2.0-xml/Example_9.6.1-ObjectEvent-2020_06_18a.xml": SHIPPED_AND_RECEIVED,
}


@pytest.mark.parametrize("name", GS1_EXAMPLES)
def test_gs1s_examples(name):
    events, rejects = decoded(shared("data", "rfid", "gs1-epcis", name).read_bytes())
    assert Counter([each.type for each in events] + [each.reason for each in rejects]) == GS1_EXAMPLES[name]
