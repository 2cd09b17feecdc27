"""The numbers of made-up products and their tags."""

from datetime import UTC, datetime

from schemas.gtin import check_digit

START = datetime(2026, 3, 2, tzinfo=UTC)  # of period 0

_COMPANY = 614141
_SGTIN = (0x30 << 88) | (1 << 85) | (5 << 82) | (_COMPANY << 58)  # of 96 bits, with filter 1 and partition 5


def gtin(item: int) -> str:
    digits = f"0{_COMPANY:07}{item:05}"
    return digits + check_digit(digits)


def epc_of(item: int, serial: int) -> int:
    return _SGTIN | (item << 38) | serial
