"""CSV, TSV and xlsx: bytes become sheets, a sheet becomes a table, and its rows become events."""

from streams.feeds.tables.events import decode_table
