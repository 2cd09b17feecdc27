"""The public Kafka topics, in AsyncAPI 3.0."""

from importlib.metadata import version

from schemas import Decision, Event, ProductPosition
from slapship.api.messages import Components, Json
from streams.gateway.routes import events
from streams.runtime.kafka.topics import DECISIONS, POSITIONS, READER, READS, REJECTS, SOURCE


def _text(description: str) -> Json:
    return {"type": "string", "description": description}


_COMPONENTS = Components()
_PRODUCT = {"kafka": {"key": _text("The product's id, in UTF-8.")}}
_BYTES = {"contentType": "application/octet-stream", "payload": {"type": "string", "format": "binary"}}
_FEED_HEADERS = {
    "type": "object",
    "properties": {READER: _text(events.READER.description), SOURCE: _text(events.SOURCE.description)},
}
_REJECT_HEADERS = {
    "type": "object",
    "properties": {
        "reason": _text("A fixed word, such as `unknown_reader`."),
        "message": _text("The cause, for people."),
        "origin": _text("The feed, and where in it."),
        "reader": _text("The reader that the route, header or connection named."),
    },
    "required": ["reason", "message", "origin"],
}
_REJECT_KEY = {"kafka": {"key": _text("The reject's id. A record with this key and no value withdraws it.")}}

# For each topic: what Slapship does with it, what it holds, and its messages.
_TOPICS: dict[str, tuple[str, str, Json]] = {
    READS: (
        "receive",
        "Any supported feed, from any producer, under any key.",
        {
            "events": {
                "summary": "One event or an array of them. JSON Lines are accepted too.",
                "headers": _FEED_HEADERS,
                "payload": _COMPONENTS.schema(Event | list[Event]),
            },
            "feed": {
                "summary": "A reader's own format, EPCIS or a table, perhaps gzipped.",
                "headers": _FEED_HEADERS,
                **_BYTES,
            },
        },
    ),
    DECISIONS: (
        "send",
        "One decision for each product and period. After a crash one may repeat, byte for byte.",
        {"decision": {"payload": _COMPONENTS.schema(Decision), "bindings": _PRODUCT}},
    ),
    POSITIONS: (
        "send",
        "The latest position of each product. The topic is compacted.",
        {"position": {"payload": _COMPONENTS.schema(ProductPosition), "bindings": _PRODUCT}},
    ),
    REJECTS: (
        "send",
        "What was set aside: the record's bytes, with the reason and the origin in headers.",
        {"reject": {"headers": _REJECT_HEADERS, **_BYTES, "bindings": _REJECT_KEY}},
    ),
}


def asyncapi() -> Json:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Slapship's topics",
            "version": version("slapship"),
            "description": "SLAPSHIP_KAFKA_PREFIX replaces `slapship` in each address. "
            "Other topics with that prefix are internal.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            topic: {"address": f"slapship.{topic}", "description": holds, "messages": messages}
            for topic, (_, holds, messages) in _TOPICS.items()
        },
        "operations": {
            f"{action}{topic.title()}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for topic, (action, _, _) in _TOPICS.items()
        },
        "components": {"schemas": _COMPONENTS.listed()},
    }
