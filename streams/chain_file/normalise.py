"""Settings in another letter case or a looser shape, put as the models expect them."""

from functools import cache
from typing import Any, Literal, get_args, get_origin
from zoneinfo import available_timezones

from schemas.errors import Fault, KeyPath, alternatives, keys_of, members
from streams.chain_file.toml import normal_key
from streams.feeds.text import ENCODING_ADVICE, UNREADABLE

Kinds = tuple[Any, ...]


class BadSetting(ValueError):
    def __init__(self, path: KeyPath, cause: str) -> None:
        self.fault = Fault(path, ".".join(step for step in path if isinstance(step, str)), cause)


def normalised(value: Any, kinds: Kinds, path: KeyPath = ()) -> Any:
    """`value`, which should be of one of the types `kinds`, with keys and keywords as they spell them."""
    if len(path) > 10:  # deeper than any setting, so validation refuses it
        return value
    if isinstance(value, dict):
        return _table(value, kinds, path)
    if isinstance(value, list):
        return [normalised(each, _members(kinds, 0), (*path, index)) for index, each in enumerate(value)]
    if isinstance(value, bool) and kinds and bool not in kinds:
        raise BadSetting(path, f"cannot be {str(value).lower()}")  # pydantic would read it as a number
    if isinstance(value, str) and UNREADABLE in value:
        raise BadSetting(path, f"{value!r} {ENCODING_ADVICE}")
    if isinstance(value, str) and path[-1:] == ("timezone",):
        return value if value == "UTC" else _zones().get(normal_key(value), value)
    if str not in kinds and not isinstance(value, int | float) and _members(kinds, 0) and _is_list(kinds):
        return [normalised(value, _members(kinds, 0), path)]
    return _words(kinds).get(normal_key(value), value) if isinstance(value, str) else value


def _table(table: dict[str, Any], kinds: Kinds, path: KeyPath) -> dict[str, Any]:
    if _is_list(kinds) and _keys(_members(kinds, 0)):
        raise BadSetting(path, f"each entry needs double brackets: [[{path[-1]}]]")
    settings: dict[str, Any] = {}
    for written, value in table.items():
        key = _keys(kinds).get(normal_key(written), written)
        if key in settings:
            raise BadSetting((*path, key), "this is set twice")
        settings[key] = normalised(value, _members(kinds, key), (*path, key))
    return settings


def _is_list(kinds: Kinds) -> bool:
    return {get_origin(kind) for kind in kinds if kind is not type(None)} == {tuple}


@cache
def _members(kinds: Kinds, step: str | int) -> Kinds:
    return tuple(member for kind in kinds for member in members(kind, step))


@cache
def _keys(kinds: Kinds) -> dict[str, str]:
    key_types = (alternatives(get_args(kind)[0]) for kind in kinds if get_origin(kind) is dict)
    fixed = _words(tuple(each for types in key_types for each in types))
    return fixed | {key: key for kind in kinds for key in keys_of(kind)}


@cache
def _words(kinds: Kinds) -> dict[str, str]:
    literals = (word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind))
    return {normal_key(word): word for word in literals if isinstance(word, str)}


@cache
def _zones() -> dict[str, str]:
    return {normal_key(name): name for name in available_timezones()}
