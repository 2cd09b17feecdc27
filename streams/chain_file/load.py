"""Reading a chain file, and saying where it is wrong."""

import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

from schemas.calendar import Calendar
from schemas.chain import Chain
from schemas.errors import Fault, KeyPath, faults, summary, unknown_key
from schemas.installations import MAX_INSTALLATIONS, Installation, too_many
from schemas.products import Lane
from schemas.tables import Tables
from streams.chain_file import toml
from streams.chain_file.catalogue import read_catalogue
from streams.chain_file.catalogue_headings import FIELDS
from streams.chain_file.forecast import with_forecast
from streams.chain_file.normalise import BadSetting, normalised
from streams.chain_file.stores import ASSORTMENT_HEADINGS, STORE_HEADINGS, read_stores, with_assortment
from streams.errors import InvalidInput
from streams.feeds.limits import MB
from streams.feeds.text import text_of

MAX_BYTES = 64 * MB

Model = TypeVar("Model", Chain, "_BeforeStores")

_FILE_KEYS = ("products", "forecast", "stores", "assortment")
_COLUMNS = {"catalogue": FIELDS, "stores": tuple(STORE_HEADINGS), "assortment": tuple(ASSORTMENT_HEADINGS)}
_INSTALLATION = re.compile(r"^\[\[installations]]", re.M)
_CODE_PAGE = re.compile(rb"""^(?:tables\.)?encoding *= *["']([\w-]+)["']""", re.M | re.I)


def load_chain(path: Path, *, need_products: bool = True, notes: list[str] | None = None) -> Chain:
    """The chain that `path` describes. Raises InvalidInput, naming the file, the key and the cause.

    `notes` is given a line for each thing that was left out without being wrong.
    """
    file = _File(Path(path))
    settings, names = file.settings()
    notes = [] if notes is None else notes
    if "stores" in names:
        settings["installations"] = _with_stores(file, settings, names, notes)
    # A product may lack a demand until the assortment gives it one.
    chain = file.checked(Chain, _learning(settings) if "assortment" in names else settings)
    products = list(chain.products)
    if "products" in names:
        if products:
            raise file.unusable("products", "name a catalogue or write [[products]], not both")
        products = read_catalogue(file.beside("products", names), chain, notes)
    if need_products and not products:
        raise file.unusable("products", 'there are none; add [[products]], or products = "products.csv"')
    if "forecast" in names and products:
        products = with_forecast(file.beside("forecast", names), products, chain, notes)
    if "assortment" in names and products:
        products = with_assortment(file.beside("assortment", names), products, chain, notes)
    return file.checked(Chain, settings | {"products": products}, names.get("products")) if names else chain


def _learning(settings: dict[str, Any]) -> dict[str, Any]:
    policy = settings.get("policy")
    return settings | {"policy": policy | {"learn": True}} if isinstance(policy, dict) else settings


class _BeforeStores(BaseModel):
    """What the table of stores is read by."""

    calendar: Calendar
    distribution: Lane = Lane()
    tables: Tables = Tables()
    installations: tuple[Installation, ...] = Field(min_length=1)


def _with_stores(
    file: "_File", settings: dict[str, Any], names: dict[str, str], notes: list[str]
) -> list[Any]:
    """The table's stores are supplied from the last installation of the file, unless they name another."""
    known = file.checked(_BeforeStores, settings)
    stores = read_stores(
        file.beside("stores", names), known.calendar, known.tables, known.distribution, notes
    )
    return [*settings["installations"], *({"from": known.installations[-1].name} | each for each in stores)]


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._text = _text(path)

    def settings(self) -> tuple[dict[str, Any], dict[str, str]]:
        """What the file sets, and the names of the tables that it refers to."""
        if (count := len(_INSTALLATION.findall(self._text))) > MAX_INSTALLATIONS:  # parsing would take long
            raise InvalidInput(f"{self._path}: installations: {too_many(count)}")
        try:
            settings = toml.parse(self._text)
            names = _pop_file_names(settings)
            if not settings:
                raise InvalidInput(
                    f"{self._path}: sets nothing; `slapship init` writes a chain file to start from"
                )
            return normalised(settings, (Chain,)), names
        except toml.NotToml as error:
            raise InvalidInput(f"{self._path}, {error}") from None
        except BadSetting as error:
            raise self._unusable([error.fault]) from None

    def checked(self, model: type[Model], settings: dict[str, Any], catalogue: str | None = None) -> Model:
        try:
            checked = model.model_validate(settings)
        except ValidationError as error:
            errors = [_improved(fault, catalogue) for fault in faults(error, model, settings)]
            raise self._unusable(errors) from None
        for table, known in _COLUMNS.items():
            for key in getattr(checked.tables, table).keys() - known:
                raise self.unusable(f"tables.{table}.{key}", unknown_key(key, known))
        return checked

    def beside(self, key: str, names: dict[str, str]) -> Path:
        """The table that `key` names. Windows forgives a name's letter case and its slashes, so we do."""
        name = names[key]
        path = self._path.parent / name.replace("\\", "/")
        with suppress(OSError, ValueError):
            if path.is_file():
                return path
            alike = [each for each in path.parent.iterdir() if _plain(each.name) == _plain(path.name)]
            if len(alike) == 1 and alike[0].is_file():
                return alike[0]
        raise self.unusable(key, f"there is no file {str(path)!r}; its name is relative to the chain file")

    def unusable(self, key: str, cause: str) -> InvalidInput:
        return self._unusable([Fault(tuple(key.split(".")), key, cause)])

    def _unusable(self, errors: list[Fault]) -> InvalidInput:
        lines = toml.key_lines(self._text)
        return InvalidInput(summary([f"{self._path}{_line(lines, fault)}: {fault}" for fault in errors]))


def _pop_file_names(settings: dict[str, Any]) -> dict[str, str]:
    """TOML puts a key that follows a [table] into that table, but these can only be meant for the top."""
    names = {}
    tables = [value[-1] if isinstance(value, list) and value else value for value in settings.values()]
    for table in (settings, *(each for each in tables if isinstance(each, dict))):
        for key in [key for key in table if isinstance(table[key], str)]:
            if toml.normal_key(key) in _FILE_KEYS and toml.normal_key(key) not in names:
                if table is not settings and ("gtin" in table or "id" in table):
                    continue  # one product's forecast or stores are not the chain's
                names[toml.normal_key(key)] = table.pop(key)
    return names


def _improved(fault: Fault, catalogue: str | None) -> Fault:
    if fault.path[:1] == ("connections",):
        return fault._replace(cause=fault.cause.partition(", not '")[0])  # the value may hold a password
    if len(fault.path) == 1 and fault.path[0] in _FILE_KEYS[1:]:
        return fault._replace(cause=f'must be the name of a table, such as "{fault.path[0]}.csv"')
    if catalogue and fault.cause.startswith("products:"):
        return fault._replace(cause=fault.cause.replace("products:", f"products: in {catalogue},", 1))
    return fault


def _line(lines: dict[KeyPath, int], fault: Fault) -> str:
    """A fault of the whole chain starts with the key that it is about."""
    path = fault.path or tuple(fault.cause.partition(":")[0].split("."))
    path = tuple(toml.normal_key(step) if isinstance(step, str) else step for step in path)
    known = (lines[path[:depth]] for depth in range(len(path), 0, -1) if path[:depth] in lines)
    return next((f", line {number}" for number in known), "")


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise InvalidInput(f"{path}: is larger than {MAX_BYTES // MB} MB, so it is no chain file")
    text = text_of(data, _code_page(data))
    if text.count("\0") > 2:
        raise InvalidInput(f"{path}: is not text; a chain file is TOML, as `slapship init` writes it")
    return unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text))


def _code_page(data: bytes) -> str | None:
    """`tables.encoding` holds for the chain file too."""
    with suppress(ValueError):
        return Tables(encoding=named[1].decode()).encoding if (named := _CODE_PAGE.search(data)) else None
    return None
