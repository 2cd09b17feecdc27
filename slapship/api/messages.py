"""JSON Schema for the messages, from their models."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode

from schemas import Decision, Event, ProductPosition

Json = dict[str, Any]

# Events are described as they are accepted, and the others as they are published.
MESSAGES: dict[str, tuple[Any, JsonSchemaMode]] = {
    "Event": (Event, "validation"),
    "Decision": (Decision, "serialization"),
    "Position": (ProductPosition, "serialization"),
}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # it would only repeat the field's name

    def datetime_schema(self, schema: Any) -> Json:
        """The format `date-time` demands an offset, which an event may leave out."""
        return {"type": "string"} if self.mode == "validation" else super().datetime_schema(schema)

    def field_is_required(self, field: Any, total: bool) -> bool:
        """An event's `type` and a message's `version` have defaults only for Python's sake."""
        is_fixed = field["schema"].get("schema", {}).get("type") == "literal"
        return is_fixed or super().field_is_required(field, total)

    def tagged_union_schema(self, schema: Any) -> Json:
        """OpenAPI and AsyncAPI each spell `discriminator` their own way, and `type` decides without it."""
        return {"oneOf": super().tagged_union_schema(schema)["oneOf"]}


def _generated(name: str, references: str) -> Json:
    model, mode = MESSAGES[name]
    return TypeAdapter(model).json_schema(mode=mode, ref_template=references, schema_generator=_Generator)


def json_schema(name: str) -> Json:
    """One message's schema, complete in itself."""
    return {"$schema": _Generator.schema_dialect, "title": name} | _generated(name, "#/$defs/{model}")


def components() -> Json:
    """Every message and its parts, by the names that `schema` takes."""
    schemas: Json = {}
    for name in MESSAGES:
        message = _generated(name, "#/components/schemas/{model}")
        schemas |= message.pop("$defs", {}) | {message.get("title", name): message}
    return dict(sorted(schemas.items()))


def schema(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def text(description: str) -> Json:
    return {"type": "string", "description": description}


def array(items: Json) -> Json:
    return {"type": "array", "items": items}


def record(*optional: str, **properties: Json) -> Json:
    required = [name for name in properties if name not in optional]
    return {"type": "object", "properties": properties} | ({"required": required} if required else {})
