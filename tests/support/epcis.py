"""EPCIS events, written in each binding."""

import json
from xml.sax.saxutils import escape

from streams.feeds.decode import decode
from streams.feeds.decoded import DecodedEvent, Origin, Reject

APPLES = "urn:epc:idpat:sgtin:0614141.012345.*"
PALLET = "urn:epc:id:sscc:0614141.1234567890"
GATE, DOOR = "urn:epc:id:sgln:0614141.00001.1", "urn:epc:id:sgln:0614141.00002.1"

_ENTRIES = {
    "epcList": "epc",
    "childEPCs": "epc",
    "outputEPCList": "epc",
    "inputEPCList": "epc",
    "destinationList": "destination",
}
_WRAPPED_IN_1_2 = {
    "quantityList": "extension",
    "childQuantityList": "extension",
    "eventID": "baseExtension",
    "errorDeclaration": "baseExtension",
}


def apple(serial):
    return f"urn:epc:id:sgtin:0614141.012345.{serial}"


def units(quantity, epc_class=APPLES, **more):
    return {"epcClass": epc_class, "quantity": quantity, **more}


def event(step=None, kind="ObjectEvent", at=GATE, time="2026-03-02T09:30:00-06:00", **fields):
    said = {"type": kind, "eventTime": time, "eventTimeZoneOffset": "-06:00", "action": "OBSERVE"}
    said |= {"bizStep": step, "readPoint": at and {"id": at}} | fields
    return {key: value for key, value in said.items() if value is not None}


def declared_wrong(wrong):
    return wrong | {
        "errorDeclaration": {"declarationTime": "2026-04-01T00:00:00Z", "reason": "did_not_occur"}
    }


def as_json(*events):
    context = ["https://ref.gs1.org/standards/epcis/2.0.0/epcis-context.jsonld"]
    document = {"@context": context, "type": "EPCISDocument", "epcisBody": {"eventList": events}}
    return json.dumps(document, indent=1).encode()


def as_xml(*events, version=2):
    names = f'xmlns:e="urn:epcglobal:epcis:xsd:{version}" xmlns:my="https://example.com/my"'
    body = "\n".join(event_xml(each, version) for each in events)
    listed = f"<EPCISBody><EventList>\n{body}</EventList></EPCISBody>"
    return f"<e:EPCISDocument {names}>{listed}</e:EPCISDocument>".encode()


def event_xml(said, version=2):
    parts = []
    for key, value in said.items():
        if key in ("bizStep", "disposition") and ":" not in value:
            value = f"urn:epcglobal:cbv:{'bizstep' if key == 'bizStep' else 'disp'}:{value}"
        wrapper = _WRAPPED_IN_1_2.get(key) if version == 1 else None
        if key != "type":
            parts.append(_element(wrapper, {key: value}) if wrapper else _element(key, value))
    whole = f"<{said['type']}>{''.join(parts)}</{said['type']}>"
    return f"<extension>{whole}</extension>" if version == 1 and "Transf" in said["type"] else whole


def _element(name, value):
    if name == "destination":
        return f'<{name} type="{value["type"]}">{value[name]}</{name}>'
    if isinstance(value, list):
        inner = "".join(_element(_ENTRIES.get(name, "quantityElement"), each) for each in value)
    elif isinstance(value, dict):
        inner = "".join(_element(*pair) for pair in value.items())
    else:
        inner = escape(str(value))
    return f"<{name}>{inner}</{name}>"


def decoded(data, reader=None):
    """The events, and the rejects."""
    items = list(decode(data, Origin("feed", reader)))
    return [f.event for f in items if isinstance(f, DecodedEvent)], [
        f for f in items if isinstance(f, Reject)
    ]
