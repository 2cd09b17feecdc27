"""What one EPCIS event says, in one spelling."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b
from typing import Any, NamedTuple

from schemas.calendar import EPOCH, MICROSECOND
from streams.feeds.epc import gtin_of, location_of, tag_or_none
from streams.feeds.epcis.vocabulary import current
from streams.feeds.times import parse_time

TYPES = (
    "ObjectEvent", "AggregationEvent", "QuantityEvent",
    "TransformationEvent", "TransactionEvent", "AssociationEvent",
)  # fmt: skip
ACTIONS = ("ADD", "OBSERVE", "DELETE")

_TYPES = {name.lower(): name for name in TYPES}
_CBV = re.compile(r"(?:urn:epcglobal:cbv:\w+:|(?:https?://(?:ref|ns)\.gs1\.org/cbv/|cbv:)\w+-)(\w+)", re.I)
_LISTS = {  # of tags and of quantities
    "AggregationEvent": ("childEPCs", "childQuantityList"),
    "TransformationEvent": ("outputEPCList", "outputQuantityList"),
}
_DETAILS = ("biztransactionlist", "sourcelist", "destinationlist", "ilmd", "inputepclist")


class Amount(NamedTuple):
    product: str  # its GTIN-14, or the class as written if it has none
    quantity: str
    unit: str


@dataclass(frozen=True)
class EpcisEvent:
    type: str
    id: str
    time: datetime
    declared_wrong: bool
    action: str
    step: str  # a bare word if it is one of GS1's, and else the sender's own URI
    disposition: str
    read_point: str
    location: str
    parent: str
    epcs: tuple[str, ...]
    amounts: tuple[Amount, ...]
    digest: str  # of its content
    lasting: tuple[str, ...]  # the persistent dispositions that it sets
    destination: str
    input_epcs: tuple[str, ...]
    input_amounts: tuple[Amount, ...]


def type_of(record: dict[str, Any]) -> str:
    """Early versions of 2.0 wrote `isA`, and plain JSON-LD tools write `@type` and a prefix."""
    name = record.get("type") or record.get("isA") or record.get("@type")
    return re.split("[:/#]", name.strip())[-1] if isinstance(name, str) else ""


def is_event(record: dict[str, Any]) -> bool:
    return type_of(record).lower() in _TYPES


def read_event(record: Any) -> EpcisEvent:
    """Raises ValueError, naming the field."""
    if not isinstance(record, dict):
        raise ValueError("expected an event, as an object")
    if not is_event(record):
        raise ValueError(f"type: {type_of(record)[:60]!r} is not one of {', '.join(TYPES)}")
    kind, fields = _TYPES[type_of(record).lower()], _Fields(record)
    tags, quantities = _LISTS.get(kind, ("epcList", "quantityList"))
    elements = [record] if kind == "QuantityEvent" else fields.listed(quantities)
    values: dict[str, Any] = {
        "type": kind,
        "time": _time(fields),
        "action": _action(kind, fields),
        "step": _term(fields.text("bizStep")),
        "disposition": _term(fields.text("disposition")),
        "read_point": fields.location_id("readPoint"),
        "location": fields.location_id("bizLocation"),
        "parent": fields.text("parentID"),
        "epcs": tuple(dict.fromkeys(_text(tags, epc) for epc in fields.listed(tags))),
        "amounts": tuple(_amount(quantities, element) for element in elements),
    }
    digest, declaration = _content_id(values, fields), fields.get("errordeclaration")
    values |= {key: current(values[key]) for key in ("step", "disposition")}  # the digest has them as sent
    persistent = fields.get("persistentdisposition")
    return EpcisEvent(
        id=_global_id(fields.text("eventID"), digest),
        digest=digest,
        declared_wrong=bool(declaration) and any(_leaves(declaration)),
        lasting=tuple(map(_term, _leaves(persistent.get("set")))) if isinstance(persistent, dict) else (),
        destination=_destination(fields),
        input_epcs=tuple(_leaves(fields.listed("inputEPCList"))),
        input_amounts=tuple(
            _amount("inputQuantityList", each) for each in fields.listed("inputQuantityList")
        ),
        **values,
    )


def _global_id(name: str, digest: str) -> str:
    """A blank node or a fragment names an event only within its document."""
    return digest + name[:100] if name.startswith(("_:", "#")) else name or digest


class _Fields(dict[str, Any]):
    def __init__(self, record: dict[str, Any]) -> None:
        super().__init__((key.lower().removeprefix("epcis:"), value) for key, value in record.items())

    def text(self, name: str) -> str:
        return _text(name, self.get(name.lower()))

    def listed(self, name: str) -> list[Any]:
        value = self.get(name.lower())
        return value if isinstance(value, list) else [value] if value else []

    def location_id(self, name: str) -> str:
        value = self.get(name.lower())
        return _text(name, value.get("id", value.get("@id")) if isinstance(value, dict) else value)


def _destination(fields: _Fields) -> str:
    """Where the goods are going; failing that, to whom."""
    entries = [_Fields(each) for each in fields.listed("destinationList") if isinstance(each, dict)]
    by_type = {_term(str(each.get("type"))): each.get("destination") for each in entries}
    named = filter(None, map(by_type.get, ("location", "possessing_party", "owning_party")))
    return next(_leaves(list(named)), "")


def _text(name: str, value: Any) -> str:
    if isinstance(value, bool | dict | list):
        raise ValueError(f"{name}: expected text")
    return "" if value is None else str(value).strip()


def _time(fields: _Fields) -> datetime:
    """`eventTimeZoneOffset` only records the local zone, so it is used only if the time has no offset."""
    if not (text := fields.text("eventTime")):
        raise ValueError("eventTime: missing")
    try:
        time = parse_time(text)
        offset = "" if time.tzinfo else fields.text("eventTimeZoneOffset")
        return datetime.fromisoformat(time.isoformat() + offset) if offset else time
    except ValueError as error:
        raise ValueError(f"eventTime: {error}") from None


def _action(kind: str, fields: _Fields) -> str:
    if kind in ("QuantityEvent", "TransformationEvent"):
        return "OBSERVE" if kind == "QuantityEvent" else "ADD"
    if (action := fields.text("action").upper()) in ACTIONS:
        return action
    cause = f"{action[:60]!r} is not one of" if action else "missing; expected one of"
    raise ValueError(f"action: {cause} {', '.join(ACTIONS)}")


def _term(text: str) -> str:
    standard = _CBV.fullmatch(text)
    word = standard[1] if standard else text
    return word if ":" in word else re.sub("[ -]", "_", word.lower())


def _amount(name: str, element: Any) -> Amount:
    if not isinstance(element, dict) or not (product := _Fields(element).text("epcClass")):
        raise ValueError(f"{name}: an entry has no epcClass")
    fields = _Fields(element)
    return Amount(gtin_of(product) or product, fields.text("quantity"), fields.text("uom").upper())


def _content_id(values: dict[str, Any], fields: _Fields) -> str:
    """The same for an event and its error declaration, in any binding and spelling.

    Stored logs depend on this recipe. Details and the sender's own fields are in it,
    so that an event that corrects only those is not retracted along with the wrong one.
    """
    time = values["time"]
    others = [fields[key] for key in fields if key in _DETAILS or ":" in key]
    content = values | {
        "time": (time - EPOCH) // MICROSECOND if time.tzinfo else time.isoformat(),
        "read_point": location_of(values["read_point"]),
        "location": location_of(values["location"]),
        "parent": _identity(values["parent"]),
        "epcs": sorted(map(_identity, values["epcs"])),
        "amounts": sorted((each.product, _number(each.quantity), each.unit) for each in values["amounts"]),
        "others": sorted(_number(location_of(_term(leaf))) for leaf in _leaves(others)),
    }
    return "epcis-" + blake2b(ascii(content).encode(), digest_size=16).hexdigest()


def _identity(epc: str) -> str:
    tag = tag_or_none(epc)
    return str(tag.key) if tag and tag.scheme not in ("other", "foreign") else epc


def _number(text: str) -> str:
    return re.sub(r"^(\d+)\.0+$", r"\1", text)


def _leaves(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _leaves(each)
    elif value not in (None, ""):
        yield str(value).strip()
