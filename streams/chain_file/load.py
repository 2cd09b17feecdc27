"""Reading a chain file, and saying where it is wrong."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from schemas.chain import Chain
from schemas.errors import Fault, KeyPath, faults, summary
from streams.chain_file import toml
from streams.chain_file.spelling import Misspelt, respelt
from streams.errors import Unusable
from streams.feeds.text import text_of

MAX_BYTES = 64 << 20


def load_chain(path: Path, *, need_products: bool = True) -> Chain:
    """The chain that `path` describes. Raises Unusable, naming the file, the key and the cause."""
    file = _File(Path(path))
    chain = file.validated(Chain, file.settings())
    if need_products and not chain.products:
        raise Unusable(f'{path}: products: there are none; add [[products]], or products = "products.csv"')
    return chain


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = _text(path)

    def settings(self) -> dict[str, Any]:
        try:
            return respelt(toml.parse(self.text), (Chain,))
        except toml.NotToml as error:
            raise Unusable(f"{self.path}, {error}") from None
        except Misspelt as error:
            key = ".".join(step for step in error.path if isinstance(step, str))
            raise self.unusable([Fault(error.path, key, str(error))]) from None

    def validated(self, model: Any, data: Any) -> Any:
        try:
            return model.model_validate(data)
        except ValidationError as error:
            raise self.unusable(faults(error, model, data)) from None

    def unusable(self, found: list[Fault]) -> Unusable:
        lines = toml.key_lines(self.text)
        return Unusable(summary([f"{self.path}{_line(lines, fault)}: {fault}" for fault in found]))


def _line(lines: dict[KeyPath, int], fault: Fault) -> str:
    path = fault.path or tuple(fault.cause.partition(":")[0].split("."))
    path = tuple(toml.folded(step) if isinstance(step, str) else step for step in path)
    known = (lines[path[:depth]] for depth in range(len(path), 0, -1) if path[:depth] in lines)
    return next((f", line {number}" for number in known), "")


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise Unusable(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise Unusable(f"{path}: is larger than {MAX_BYTES >> 20} MiB, so it is no chain file")
    return unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text_of(data)))
