"""EPCs, GTINs and locations in the spellings that people and machines use."""

import base64
import re
from contextlib import suppress
from functools import lru_cache
from urllib.parse import unquote

from schemas.gtin import gtin14
from streams.feeds import tags
from streams.feeds.element_strings import elements_of
from streams.feeds.epc_binary import decode_hex
from streams.feeds.tags import Tag

MAX_HEX = 124  # a Gen2 tag holds at most 496 bits of EPC

_WRAPPER = re.compile(r"""(?:b|=)?(['"])(.*)\1|'(.*)""")  # Python's bytes; a spreadsheet's ways to keep text
_HEX = re.compile(r"(?:0x)?((?:[0-9a-f]+)|(?:[0-9a-f]{2,8}(?:[ :-][0-9a-f]{2,8}){2,}))", re.I | re.A)
_DOUBLE_HEX = re.compile(r"(?:3[0-9]|[46][1-6]){24,}")
_BASE64 = re.compile(r"[A-Za-z0-9_+/-]+={0,2}")
_SCIENTIFIC = re.compile(r"\d+[.,]\d+(?:e[+-]?\d+)?|\d+e\+\d+", re.I)
_LABEL = re.compile(r"[a-z]+_\d+", re.I)  # what anonymised logs have in place of an EPC
_URI = re.compile(r"[a-z][a-z0-9+.-]+:\S+", re.I)
_PLATE = re.compile(r"\w[\w ./#-]{0,99}")
_URN = re.compile(r"urn:epc:(?:id:([a-z]+):|tag:(gid)-96:|tag:([a-z]+)-\d+:\d+\.)(.*)", re.I | re.A)
_RAW_URN = re.compile(r"urn:epc:raw:\d+\.x([0-9a-f]+)", re.I)
_LINK = re.compile(r"https?://[^/?#]+(?:/[^?#]*?)??/(0[01]|gtin|sscc|800[34]|grai|414)/(\d{4}[^?#]*).*", re.I)
_CLASS = re.compile(r"urn:epc:(?:idpat:sgtin|class:lgtin|id:sgtin):(\d+)\.(\d+)(?:\..*)?", re.I | re.A)
_ALIASES = {"gtin": "01", "sscc": "00", "grai": "8003", "ser": "21"}  # Digital Link 1.0 had short names
_IDENTIFYING = {"00", "01", "8003", "8004"}
_URN_BODIES = {
    "sgtin": ("company.item.serial", r"(\d{6,12})\.(\d+)\.(?!\*$)(.+)"),
    "sscc": ("company.reference", r"(\d{6,12})\.(\d+)"),
    "grai": ("company.type.serial", r"(\d{6,12})\.(\d*)\.(.+)"),
    "giai": ("company.reference", r"(\d{6,12})\.(.+)"),
    "gid": ("manager.class.serial", r"(\d{1,9})\.(\d{1,8})\.(\d{1,11})"),
    "usdod": ("cage.serial", r"(?: |%20)?(\w+)\.(\d{1,11})"),
}
_SPREADSHEET = "a spreadsheet probably changed it into a number; format the column as text and export again"


class BadEpc(ValueError):
    """The text is no EPC at all, as opposed to the EPC of a foreign tag."""


@lru_cache(maxsize=4096)  # a tag is read many times in a row
def parse_epc(text: str) -> Tag:
    """The tag that `text` names; its scheme is "foreign" if we do not support it. Raises BadEpc."""
    try:
        return _parse(clean_epc(text))
    except ValueError as error:
        raise BadEpc(f"{text[:80]!r} is not an EPC: {error}") from None


def tag_or_none(text: str) -> Tag | None:
    with suppress(BadEpc):
        return parse_epc(text)
    return None


def licence_plate(text: str) -> Tag | None:
    """For text that is no EPC: the container that a warehouse's own label names, if it can be one."""
    return tags.other(text) if _PLATE.fullmatch(text) and not looks_rounded(text) else None


def clean_epc(text: str) -> str:
    """An EPC without its wrappers, as upper-case hex if it is binary. Other text stays as it is."""
    text = text.strip()
    if wrapped := _WRAPPER.fullmatch(text):
        text = (wrapped[2] or wrapped[3] or "").strip()
    if _is_scan(text):
        return text
    if binary := _HEX.fullmatch(text) or _RAW_URN.fullmatch(text):
        digits = binary[1].upper() if binary[1].isalnum() else re.sub("[ :-]", "", binary[1]).upper()
        twice = len(digits) >= 48 and _DOUBLE_HEX.fullmatch(digits) and not decode_hex(digits)
        return bytes.fromhex(digits).decode().upper() if twice else digits
    with suppress(ValueError):
        if decode_hex(digits := base64_to_hex(text)):
            return digits
    return text


def base64_to_hex(text: str) -> str:
    """Either alphabet, padded or not. Python's own decoder would drop the characters it does not know."""
    bare = text.rstrip("=")
    if not _BASE64.fullmatch(text) or len(bare) % 4 == 1:
        raise ValueError(f"{text[:80]!r} is not base64")
    return base64.urlsafe_b64decode(bare + "==").hex().upper()


def gtin_of(text: str) -> str | None:
    """The GTIN-14 in bare digits, a URN pattern, an LGTIN, an SGTIN's URN or a Digital Link."""
    text = text.strip()
    with suppress(ValueError):
        if named := _CLASS.fullmatch(text):
            return _joined(named[1], named[2], 13)
        keys = _keys(text)
        return gtin14(keys.get("01", "") if keys else text.removeprefix("'").removesuffix(".0"))
    return None


def location_of(text: str) -> str:
    """One spelling for an SGLN's URN and its Digital Link. Other names stay as they are."""
    urn = _URN.fullmatch(text)
    if urn and (urn[1] or "").lower() == "sgln" and (parts := re.fullmatch(r"(\d+)\.(\d*)\.(.+)", urn[4])):
        return f"gln:{tags.checked(parts[1] + parts[2])}/{unquote(parts[3])}"
    with suppress(ValueError):
        if "414" in (keys := _keys(text)):
            return f"gln:{keys['414']}/{keys.get('254', '0')}"
    return text


def looks_rounded(text: str) -> bool:
    """Whether a spreadsheet seems to have taken this identifier for a number."""
    return bool(_SCIENTIFIC.fullmatch(text.strip()))


def _is_scan(text: str) -> bool:
    """Whether this is an element string without brackets, though it may look like hex."""
    if text[:1] not in "012" or (len(text) == 24 and text[:2] != "01"):
        return False
    elements = elements_of(text)
    number = elements.get("01") or elements.get("00", "")
    return bool(number.strip("0")) and number == tags.checked(number[:-1])


def _parse(text: str) -> Tag:
    if re.fullmatch("[0-9A-F]+", text) and not _is_scan(text):
        return _from_hex(text)
    if urn := _URN.fullmatch(text):
        return _from_urn((urn[1] or urn[2] or urn[3]).lower(), urn[4]) or tags.other(text)
    if tag := _from_keys(_keys(text)):
        return tag
    if _CLASS.fullmatch(text):
        raise ValueError("it names a product or a lot, not one tag")
    if _URI.fullmatch(text):
        return tags.other(text)
    if _LABEL.fullmatch(text):
        return tags.foreign(text)
    raise ValueError(_SPREADSHEET if looks_rounded(text) else "expected hex, a URI or a GS1 element string")


def _from_hex(digits: str) -> Tag:
    if len(digits) > MAX_HEX:
        raise ValueError(f"it has {len(digits)} hex digits, and a tag holds at most {MAX_HEX}")
    if len(digits) % 2 == 0 and (tag := decode_hex(digits)):
        return tag
    if digits.isdigit() and (len(digits) < 24 or len(digits) % 4):
        raise ValueError(_SPREADSHEET)
    if len(digits) % 4:
        raise ValueError(f"its {len(digits)} hex digits are not a whole number of 16-bit words")
    # The top five bits of a PC word give the number of words that follow it.
    if int(digits[:2], 16) >> 3 == len(digits) // 4 - 1 > 0 and decode_hex(digits[4:]):
        raise ValueError("it seems to start with the tag's PC word; set the reader to report the EPC alone")
    return tags.foreign(digits)


def _from_urn(scheme: str, body: str) -> Tag | None:
    if scheme not in _URN_BODIES:
        return None
    shape, pattern = _URN_BODIES[scheme]
    if not (parts := re.fullmatch(pattern, body, re.A)):
        raise ValueError(f"expected urn:epc:id:{scheme}:{shape}")
    match scheme:
        case "sgtin":
            return tags.sgtin(_joined(parts[1], parts[2], 13), unquote(parts[3]), len(parts[1]))
        case "sscc":
            return tags.sscc(_joined(parts[1], parts[2], 17), len(parts[1]))
        case "grai":
            # Encoders disagree on whether the empty field after a 12-digit prefix is written as 0.
            kind = "" if len(parts[1]) == 12 and parts[2] == "0" else parts[2]
            return tags.grai(tags.checked(parts[1] + kind), unquote(parts[3]), len(parts[1]))
        case "giai":
            return tags.giai(parts[1] + unquote(parts[2]))
        case "gid":
            return tags.gid(*map(int, parts.groups()))
    return tags.usdod(parts[1].upper(), int(parts[2]))


def _joined(company: str, reference: str, digits: int) -> str:
    """A GS1 key from a URN's fields: the reference's first digit goes in front."""
    if len(company + reference) != digits:
        raise ValueError(f"its company prefix and reference should have {digits} digits together")
    return tags.checked(reference[0] + company + reference[1:])


def _keys(text: str) -> dict[str, str]:
    """GS1 application identifiers and their values, from a Digital Link or an element string."""
    if (not text.isdigit() or _is_scan(text)) and (elements := elements_of(text)).keys() & _IDENTIFYING:
        return elements
    link = _LINK.fullmatch(text)
    path = [link[1], *link[2].rstrip("/").split("/")] if link else []
    if len(path) % 2:
        raise ValueError("its path should be pairs of a key and a value; write a / in a value as %2F")
    pairs = zip(path[::2], path[1::2], strict=True)
    return {_ALIASES.get(name.lower(), name): unquote(value) for name, value in pairs}


def _from_keys(keys: dict[str, str]) -> Tag | None:
    if "01" in keys and "21" in keys:
        return tags.sgtin(gtin14(keys["01"]), keys["21"])
    if "00" in keys:
        return tags.sscc(keys["00"])
    if "01" in keys:
        lost = "; a scanner must send the separator after a lot" if "21" in keys.get("10", "") else ""
        raise ValueError(f"it has no serial (21), so it names a product or a lot, not one tag{lost}")
    if "8004" in keys:
        return tags.giai(keys["8004"])
    if "8003" in keys:
        if not keys["8003"].startswith("0"):
            raise ValueError("its GRAI should start with 0")
        return tags.grai(keys["8003"][1:14], keys["8003"][14:])
    return None
