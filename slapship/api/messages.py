"""JSON Schema for the messages, from their models."""

from typing import Any, Union, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode

from schemas import Decision, Event, ProductPosition

Json = dict[str, Any]

MESSAGES: dict[str, Any] = {"Event": Event, "Decision": Decision, "Position": ProductPosition}
_REFERENCE = "#/components/schemas/{model}"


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


def _generated(model: Any, references: str) -> Json:
    """Events are described as they are accepted, and all else as it is published."""
    mode: JsonSchemaMode = "validation" if model == Event else "serialization"
    return TypeAdapter(model).json_schema(mode=mode, ref_template=references, schema_generator=_Generator)


def json_schema(name: str) -> Json:
    """One message's schema, complete in itself."""
    return {"$schema": _Generator.schema_dialect, "title": name} | _generated(
        MESSAGES[name], "#/$defs/{model}"
    )


class Components:
    """The named schemas that one document refers to."""

    def __init__(self) -> None:
        self._schemas: Json = {}

    def schema(self, model: Any) -> Json:
        """A model that has a name becomes a component, and is referred to."""
        if get_origin(model) is list:
            return {"type": "array", "items": self.schema(*get_args(model))}
        if get_origin(model) is Union:
            return {"oneOf": [*map(self.schema, get_args(model))]}
        generated = _generated(model, _REFERENCE)
        name = "Event" if model == Event else generated.get("title")
        for key, schema in (generated.pop("$defs", {}) | ({name: generated} if name else {})).items():
            if self._schemas.setdefault(key, schema) != schema:
                raise ValueError(f"two models are called {key}")
        return {"$ref": _REFERENCE.format(model=name)} if name else generated

    def listed(self) -> Json:
        return dict(sorted(self._schemas.items()))
