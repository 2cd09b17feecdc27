"""X12 and EDIFACT interchanges: retailers' reports of sales and stock, and ship notices."""

from streams.feeds.edi.interchanges import decode_edi
from streams.feeds.edi.segments import is_edi

__all__ = ["decode_edi", "is_edi"]
