"""The binary EPC encodings of GS1's Tag Data Standard."""

from collections.abc import Callable
from contextlib import suppress

from streams.feeds import tags
from streams.feeds.tags import Tag

COMPANY_BITS = (40, 37, 34, 30, 27, 24, 20)  # by partition; the prefix has 12 - partition digits

_BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
_CODE40 = "\0ABCDEFGHIJKLMNOPQRSTUVWXYZ-.:0123456789"


class _Bits:
    """Reads fields from left to right. Raises ValueError where the bits break their scheme's rules."""

    def __init__(self, hexadecimal: str) -> None:
        self._value = int(hexadecimal, 16)
        self._left = 4 * len(hexadecimal)

    def read(self, width: int) -> int:
        self._left -= width
        if self._left < 0:
            raise ValueError("too short")
        return (self._value >> self._left) & ((1 << width) - 1)

    def decimal(self, width: int, digits: int) -> str:
        value = self.read(width)
        if value >= 10**digits:
            raise ValueError("too large for its digits")
        return str(value).zfill(digits) if digits else ""

    def nibbles(self, count: int) -> str:
        return f"{self.read(4 * count):0{count}x}"

    def ascii(self, count: int, width: int = 7) -> str:
        return "".join(chr(self.read(width)) for _ in range(count))

    def partitioned(self, width: int, digits: int) -> tuple[str, str]:
        """Skips the filter, and reads a company prefix and the reference that shares its bits."""
        partition = self.read(6) & 7
        if partition == 7:
            raise ValueError("no such partition")
        company = self.decimal(COMPANY_BITS[partition], 12 - partition)
        return company, self.decimal(width - COMPANY_BITS[partition], digits - len(company))

    def serial(self) -> str:
        """The variable-length serial of the `+` schemes."""
        encoding, length = self.read(3), self.read(5)
        match encoding:
            case 0:
                return self.decimal((10**length - 1).bit_length(), length)
            case 1 | 2 if length:
                return self.nibbles(length).upper() if encoding == 1 else self.nibbles(length)
            case 3:
                return "".join(_BASE64[self.read(6)] for _ in range(length))
            case 4:
                return self.ascii(length)
            case 5:
                return "".join(self._code40() for _ in range(0, length, 3))[:length]
        raise ValueError("no such encoding")

    def _code40(self) -> str:
        value = self.read(16) - 1
        if not 0 <= value < 40**3:
            raise ValueError("not URN Code 40")
        return _CODE40[value // 1600] + _CODE40[value // 40 % 40] + _CODE40[value % 40]

    def skip_host_name(self) -> None:
        """It ends the `++` schemes, and is no part of a tag's identity."""
        seven_bit, length = self.read(1), self.read(6)
        if not length:
            raise ValueError("no host name")
        self.read(7 * length if seven_bit else 16 * -(-length // 3))

    def only_zeros_left(self) -> bool:
        return not self._value & ((1 << self._left) - 1)


def _sgtin(bits: _Bits, characters: int = 0) -> Tag:
    company, item = bits.partitioned(44, 13)
    serial = bits.ascii(characters).rstrip("\0") if characters else str(bits.read(38))
    return tags.sgtin(tags.checked(item[0] + company + item[1:]), serial, len(company))


def _grai(bits: _Bits, characters: int = 0) -> Tag:
    company, kind = bits.partitioned(44, 12)
    serial = bits.ascii(characters).rstrip("\0") if characters else str(bits.read(38))
    return tags.grai(tags.checked(company + kind), serial, len(company))


def _sscc(bits: _Bits) -> Tag:
    company, reference = bits.partitioned(58, 17)
    return tags.sscc(tags.checked(reference[0] + company + reference[1:]), len(company))


def _giai(bits: _Bits, width: int) -> Tag:
    if (partition := bits.read(6) & 7) == 7:
        raise ValueError("no such partition")
    company, rest = bits.decimal(COMPANY_BITS[partition], 12 - partition), width - COMPANY_BITS[partition]
    return tags.giai(company + (str(bits.read(rest)) if width == 82 else bits.ascii(rest // 7).rstrip("\0")))


def _usdod(bits: _Bits) -> Tag:
    bits.read(4)
    return tags.usdod(bits.ascii(6, width=8).removeprefix(" "), bits.read(36))


def _sgtin_plus(bits: _Bits, date_bits: int = 0) -> Tag:
    bits.read(date_bits)
    return tags.sgtin(bits.nibbles(14), bits.serial())


def _grai_plus(bits: _Bits) -> Tag:
    if bits.read(4):
        raise ValueError("a GRAI starts with 0")
    return tags.grai(bits.nibbles(13), bits.serial())


# Header: the lengths in hex digits that fit it (whole bytes or whole words), and its reader.
_FIXED: dict[int, tuple[tuple[int, ...], Callable[[_Bits], Tag]]] = {
    0x2F: ((24,), _usdod),
    0x30: ((24,), _sgtin),
    0x31: ((24,), _sscc),
    0x33: ((24,), _grai),
    0x34: ((24,), lambda bits: _giai(bits, 82)),
    0x35: ((24,), lambda bits: tags.gid(bits.read(28), bits.read(24), bits.read(36))),
    0x36: ((50, 52), lambda bits: _sgtin(bits, characters=20)),
    0x37: ((44,), lambda bits: _grai(bits, characters=16)),
    0x38: ((52,), lambda bits: _giai(bits, 188)),
}
_PLUS: dict[int, Callable[[_Bits], Tag]] = {
    0xF1: _grai_plus,
    0xF7: _sgtin_plus,
    0xF9: lambda bits: tags.sscc(bits.nibbles(18)),
    0xFB: lambda bits: _sgtin_plus(bits, date_bits=20),
}
_PLUS_PLUS = {0xEB: 0xF1, 0xEF: 0xF9, 0xFC: 0xFB, 0xFD: 0xF7}  # each is a `+` scheme and a host name


def decode_hex(hexadecimal: str) -> Tag | None:
    """The tag, if these bits are one of the supported schemes to the letter."""
    bits = _Bits(hexadecimal)
    with suppress(ValueError):
        header = bits.read(8)
        if header in _PLUS or header in _PLUS_PLUS:
            more_data = bits.read(4) & 8
            tag = _PLUS[_PLUS_PLUS.get(header, header)](bits)
            if header in _PLUS_PLUS:
                bits.skip_host_name()
            return tag if more_data or bits.only_zeros_left() else None
        if header in _FIXED and len(hexadecimal) in _FIXED[header][0]:
            tag = _FIXED[header][1](bits)
            return tag if bits.only_zeros_left() else None
    return None
