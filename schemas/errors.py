"""Validation errors in words for people."""

import difflib
import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time
from types import UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

KeyPath = tuple[str | int, ...]

_SHOWN = 5  # faults in one message
_UNION_LABEL = re.compile(r"float|int|str|bool|date|none|constrained-\w+|.*\[.*\]")
_CAUSES = {
    "bool_parsing bool_type": "must be true or false",
    "date_from_datetime_inexact date_from_datetime_parsing date_parsing date_type": (
        "must be a date, such as 2026-03-02"
    ),
    "datetime_from_date_parsing datetime_parsing datetime_type": (
        "must be a date and time, such as 2026-03-02T09:30:00"
    ),
    "dict_type model_attributes_type model_type": "must be a table of keys and values",
    "finite_number": "must be a finite number",
    "float_parsing float_type": "must be a number",
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "int_from_float int_parsing int_parsing_size int_type": "must be a whole number",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "list_type tuple_type": "must be a list",
    "literal_error": "must be {expected}",
    "string_too_long": "must have at most {max_length} characters",
    "string_too_short": "must have some text",
    "string_type": "must be text in quotes",
    "time_parsing time_type": "must be a time of day, such as 20:00:00",
    "too_long": "must have at most {max_length} entries",
    "too_short": "must have {min_length} or more entries",
}
_CAUSE_OF = {kind: cause for kinds, cause in _CAUSES.items() for kind in kinds.split()}


class Fault(NamedTuple):
    path: KeyPath
    key: str  # the path as a person would write it; empty for a fault of the whole
    cause: str

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause


def explain(error: ValueError, model: Any = None, data: Any = None) -> str:
    """`error` as "key: cause". `model` adds "did you mean"; `data`, the input, makes keys more exact."""
    if not isinstance(error, ValidationError):
        return str(error)
    return summary([str(fault) for fault in faults(error, model, data)], "; ")


def summary(lines: list[str], separator: str = "\n") -> str:
    more = [f"and {len(lines) - _SHOWN} more"] if len(lines) > _SHOWN else []
    return separator.join(lines[:_SHOWN] + more)


def faults(error: ValidationError, model: Any = None, data: Any = None) -> list[Fault]:
    """One fault per key. Unknown keys come first, as a misspelt key also makes the right one missing."""
    details = sorted(error.errors(include_url=False), key=lambda each: each["type"] != "extra_forbidden")
    by_path: dict[KeyPath, Fault] = {}
    for detail in details:
        path, key = _located(detail, data)
        if path in by_path and detail["type"] == "too_short":
            continue  # only because its faulty entries were left out
        cause = _cause(detail, keys_of(model, path[:-1]) if model else [])
        if path in by_path and not by_path[path].cause.startswith(cause.partition(", not ")[0]):
            cause = f"{by_path[path].cause.partition(', not ')[0]}, or {cause.removeprefix('must be ')}"
        by_path[path] = Fault(path, key, cause)
    parents = {path[:depth] for path in by_path for depth in range(len(path))}
    return [fault for path, fault in by_path.items() if path not in parents]


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A clause that suggests the nearest choice, or nothing."""
    spellings = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower()[:100], spellings, n=1, cutoff=0.7)
    return f"; did you mean {spellings[near[0]]!r}?" if near else ""


def alternatives(annotation: Any) -> Iterator[Any]:
    """The plain types that `annotation` allows."""
    if get_origin(annotation) is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from alternatives(each)
    else:
        yield annotation


def members(annotation: Any, step: str | int) -> Iterator[Any]:
    """The types that a value of type `annotation` may hold under a key or at an index."""
    for kind in alternatives(annotation):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            if field := _fields(kind).get(str(step)):
                yield from alternatives(field.annotation)
        elif get_origin(kind) is dict:
            yield from alternatives(get_args(kind)[1])
        elif get_origin(kind) in (tuple, list) and isinstance(step, int):
            yield from alternatives(get_args(kind)[0])


def keys_of(annotation: Any, path: KeyPath = ()) -> list[str]:
    """The keys that the model at `path` within `annotation` has."""
    kinds = list(alternatives(annotation))
    for step in path:
        kinds = [member for kind in kinds for member in members(kind, step)] or kinds
    models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    return list(dict.fromkeys(key for model in models for key in _fields(model)))


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """By the keys that people write."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _located(detail: ErrorDetails, data: Any) -> tuple[KeyPath, str]:
    """Where a fault is, without the steps that pydantic adds for unions and conversions."""
    path: list[str | int] = []
    key, known = "", data is not None
    for depth, step in enumerate(detail["loc"], 1):
        label = step
        if isinstance(data, dict) and step in data:
            data = data[step]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            data = data[step]
            name = data.get("name") or data.get("id") if isinstance(data, dict) else None
            label = name if isinstance(name, str) else step
        elif depth == len(detail["loc"]) and detail["type"] in ("missing", "extra_forbidden"):
            pass
        elif known or (isinstance(step, str) and _UNION_LABEL.fullmatch(step)):
            continue
        path.append(step)
        key += f"[{label!r}]" if isinstance(step, int) else f".{step[:100]}"
    return tuple(path), key.removeprefix(".")


def _cause(detail: ErrorDetails, siblings: list[str]) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "missing":
        return "missing"
    if kind == "literal_error" and detail["loc"][-1:] == ("[key]",):
        return unknown_key(detail["input"], re.findall("'(.*?)'", context["expected"]))
    if kind == "extra_forbidden":
        return unknown_key(detail["loc"][-1], siblings)
    if kind == "value_error":
        return str(context["error"])
    if kind == "union_tag_not_found":
        return f"{context['discriminator']} is missing"
    if kind == "union_tag_invalid":
        return "{discriminator} must be one of {expected_tags}, not {tag!r:.60}".format(**context)
    if kind not in _CAUSE_OF:
        return detail["msg"][:1].lower() + detail["msg"][1:]
    limits = {name: f"{limit:g}" if isinstance(limit, float) else limit for name, limit in context.items()}
    return f"{_CAUSE_OF[kind].format(**limits)}, not {_shown(detail['input'])}"


def unknown_key(key: object, keys: Sequence[str]) -> str:
    known = f"; the keys here are {', '.join(keys)}" if keys else ""
    return "unknown key" + (did_you_mean(str(key), keys) or known)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    return value.isoformat() if isinstance(value, date | time) else reprlib.repr(value)
