"""The stated limits. A file may be of any size; a request (a body, record or message) may not."""

from streams.feeds.decoded import Origin, TooLarge

MB = 1024 * 1024

MAX_REQUEST_BYTES = 32 * MB  # as sent; a Zebra reader posts at most 256,000 bytes
MAX_UNPACKED_BYTES = 64 * MB  # a request after gunzip
MAX_EVENTS = 500_000  # in a request; a Zebra reader's whole buffer holds 150,000
MAX_DOCUMENT_BYTES = 64 * MB  # what is held whole even in a file: one line, JSON object or form
MAX_EVENT_BYTES = 16 * MB  # a count or a pallet of 300,000 tags fits
MAX_VALUES = 500_000  # in one event; each takes up to 240 bytes once it is parsed
MAX_DECODED_BYTES = 128 * MB  # a request's records and rejects; a Zebra reader's buffer fits as rejects
MAX_DEPTH = 64  # of JSON or XML nesting; GS1's examples stay under 15


def too_large(origin: Origin, what: str, limit: int) -> TooLarge:
    return TooLarge(f"{origin.name}: {what} is larger than the limit of {limit // MB} MB")


def too_many_events(origin: Origin) -> TooLarge:
    return TooLarge(f"{origin.name}: more than {MAX_EVENTS:,} events in one request; send it in parts")


def event_too_large(origin: Origin) -> TooLarge:
    limit = f"{MAX_EVENT_BYTES // MB} MB or {MAX_VALUES:,} values"
    return TooLarge(f"{origin.name}: one event is larger than the limit of {limit}")


def decodes_to_too_much(origin: Origin) -> TooLarge:
    limit = f"{MAX_DECODED_BYTES // MB} MB"
    return TooLarge(f"{origin.name}: its events and rejects take more than {limit}; send it in parts")


def too_deep(origin: Origin) -> TooLarge:
    return TooLarge(f"{origin.name}: nested deeper than the limit of {MAX_DEPTH} levels")
