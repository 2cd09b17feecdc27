"""TOML as people type it, and the line on which each key stands."""

import re
import tomllib
import unicodedata
from collections import Counter
from typing import Any

from schemas.errors import KeyPath
from streams.feeds.text import ENCODING_ADVICE, UNREADABLE

_STRING = r'''"""(?:[^\\]|\\.)*?"""|\'\'\'.*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*\''''
_TEXT = re.compile(rf"{_STRING}|#[^\n]*", re.DOTALL)

# Slips that have one possible meaning. None of them is valid TOML, so no valid file changes.
_SLIPS = re.compile(
    rf"""(?P<text>{_STRING}|\#[^\n]*)
    |(?P<fence>^```\w*[ ]*$)
    |(?P<space>[\xa0\u2000-\u200b\u202f\u3000\ufeff])
    |(?P<minus>[\u2212\u2013](?=\d))
    |["“”„«](?P<curly>[^"“”«»\n]*)["“”»]|['‘’‚](?P<single>[^'‘’\n]*)['‘’]
    |(?<==)[ \t]*(?:
        (?P<truth>True|TRUE|False|FALSE)
        |(?P<comma>-?0,\d+|-?\d+,(?!\d{{3}}\b)\d+)
        |(?P<zeros>0\d{{7,13}})
    )(?=[ \t]*(?:[,}}\#]|$))""",
    re.VERBOSE | re.MULTILINE | re.DOTALL,
)
_COMMA_DECIMALS = re.compile(r"\[\s*\d+,\d+(?:,\s+\d+(?:,\d+)?)+\s*\]|\[\s*(?:\d+,\s+)+\d+,\d+\s*\]")
_HINTS = (
    (UNREADABLE, f"this {ENCODING_ADVICE}"),
    (r"^(<{7}|={7}|>{7})", "this is left over from a merge"),
    (r"=\s*-?\d+,\d{3}\b", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*(#.*)?$", "the value is missing"),
    (r'"[^"]*\\', "write a path with / or in single quotes"),
    (r"=\s*\d{1,4}[-/.]\d{1,2}[-/.]\d", "write a date as 2026-03-02, or with a time as 2026-03-02T00:00:00"),
    (r"=\s*-?\.\d", "write a digit before the decimal point"),
    (r"=\s*\d*[^\W\d][^\"']*$", "put text in quotes"),
    (r"^\s*[\w-]+\s*:", "write key = value"),
    (r"=\s*\{[^}]*$", "a table in braces must stay on one line"),
)
_SECRET = re.compile(r"(?<=://).*@|(?:(?<=password)|(?<=token)|(?<=secret))\W.*", re.I)
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_HEADER = re.compile(r"\s*+(\[\[?)([\w .-]++)\]\]?\s*$")
_KEY = re.compile(r"\s*+([\w .-]++)\s*=")


class NotToml(ValueError):
    """The message starts with the line."""


def normal_key(key: str) -> str:
    """A key without its letter case and its choice of word separator."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", key).strip().lower())


def parse(text: str) -> dict[str, Any]:
    text = _SLIPS.sub(_mended, text)
    if match := _COMMA_DECIMALS.search(_TEXT.sub(_blanked, text)):
        raise NotToml(
            f"line {text.count(chr(10), 0, match.start()) + 1}: {match[0]} may hold decimal commas: "
            "write decimal points, or a space after every comma"
        )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise NotToml("line 1: brackets are nested too deeply") from None
    except ValueError as error:
        raise NotToml(_explained(str(error), text.split("\n"))) from None


def key_lines(text: str) -> dict[KeyPath, int]:
    """The line of each table and key, by its path of normal keys."""
    lines: dict[KeyPath, int] = {}
    entries: Counter[KeyPath] = Counter()
    table: KeyPath = ()
    for number, line in enumerate(_TEXT.sub(_blanked, text).split("\n"), 1):
        if header := _HEADER.match(line):
            table = ()
            steps = header[2].split(".")
            for depth, step in enumerate(steps, 1):
                table += (normal_key(step),)
                lines.setdefault(table, number)
                entries[table] += header[1] == "[[" and depth == len(steps)
                table += (entries[table] - 1,) if entries[table] else ()
            lines.setdefault(table, number)
        elif key := _KEY.match(line):
            keys = tuple(map(normal_key, key[1].split(".")))
            for depth in range(1, len(keys) + 1):
                lines.setdefault(table + keys[:depth], number)
    return lines


def _blanked(match: re.Match[str]) -> str:
    return re.sub(r"[^\n]", " ", match[0])


def _mended(match: re.Match[str]) -> str:
    slip = match.lastgroup or "text"
    written = match[slip]
    if slip in ("curly", "single", "zeros"):
        return f"'{written}'" if '"' in written else f'"{written}"'
    plain = {"text": written, "fence": "", "space": " ", "minus": "-"}
    return plain.get(slip, written.lower().replace(",", "."))


def _explained(message: str, lines: list[str]) -> str:
    position = _POSITION.search(message)
    number = int(position[1]) if position and position[1] else len("\n".join(lines).rstrip().split("\n"))
    line, cause = lines[number - 1].strip(), _POSITION.sub("", message)
    if re.match(r"Cannot (overwrite|declare|mutate)|Duplicate", cause):
        cause = "this is set twice"
    else:
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line[:200]))
        cause = next(hints, f"not valid TOML ({cause[:1].lower()}{cause[1:]})")
    return f"line {number}: {_SECRET.sub('...', line[:1000])[:80]}: {cause}"
