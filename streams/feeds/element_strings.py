"""GS1 element strings: as printed under a barcode, with brackets, and as a scanner sends them, without."""

import re

# By an application identifier's first two digits: the length with its value, if no separator ends it.
_FIXED = (
    {"00": 20, "01": 16, "02": 16, "03": 16, "04": 18, "20": 4, "41": 16}
    | dict.fromkeys(map(str, range(11, 20)), 8)
    | dict.fromkeys(map(str, range(31, 37)), 10)
)
_IDENTIFIER = (
    r"0[0-3]|1[0-35-7]|2[0-2]|2[3-5]\d|3[07]|3[1-69]\d\d|4[0-2]\d|43\d\d|7[02]\d\d|71\d|8[0-2]\d\d|9\d"
)
_BARE = re.compile(_IDENTIFIER, re.A)
_BRACKETED = re.compile(rf"(?<!\\)\(({_IDENTIFIER})\)", re.A)
_SYMBOLOGY = re.compile(r"\A\](?:C1|d2|e0|Q3|J1)")
# FNC1, and what scanners and logs put in its place. No value may hold one of the single characters.
_SEPARATOR = re.compile(r"[\x1d␝^|~]|[<{\[](?:GS|FNC1)[>}\]]|\\x1[dD]|\\u001[dD]|_x001D_")


def elements_of(text: str) -> dict[str, str]:
    """Values by application identifier; none if `text` is no element string."""
    text = _SYMBOLOGY.sub("", text)
    return _bracketed(text) if text.startswith("(") else _scanned(text)


def _bracketed(text: str) -> dict[str, str]:
    """A serial may hold brackets too, so only what can be a new element starts one."""
    before, *parts = _BRACKETED.split(_SEPARATOR.sub("", text))
    if before:
        return {}
    elements: dict[str, str] = {}
    for name, value in zip(parts[::2], parts[1::2], strict=True):
        last = next(reversed(elements), "")
        if last and last[:2] not in _FIXED and (name in elements or not _fits(name, value.strip())):
            elements[last] += f"({name}){value}"
        else:
            elements[name] = value
    return {name: value.strip().replace("\\(", "(") for name, value in elements.items()}


def _fits(name: str, value: str) -> bool:
    if name[:2] in _FIXED:
        return value.isdigit() and len(name + value) == _FIXED[name[:2]]
    return bool(value)


def _scanned(text: str) -> dict[str, str]:
    elements = {}
    for rest in _SEPARATOR.split(text):
        while rest:
            if not (name := _BARE.match(rest)):
                return {}
            end = _FIXED.get(rest[:2], len(rest))
            value, rest = rest[name.end() : end], rest[end:]
            if name[0] in elements or not _fits(name[0], value):
                return {}
            elements[name[0]] = value
    return elements
