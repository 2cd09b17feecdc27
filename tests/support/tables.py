"""Tables and chain files, written and read back."""

import io
import random

import openpyxl

from schemas.tables import Tables
from streams.feeds.account import Notice
from streams.feeds.decoded import DecodedEvent, Origin, Reject
from streams.feeds.tables import decode_table

APPLE, APPLE_CASE, PEAR = "00614141123452", "10614141123459", "80614141123458"
TAG = "3074257BF7194E4000001A85"

LAYOUT = """\
[calendar]
start = 2026-03-02T00:00:00
timezone = "America/Chicago"
clock = "manual"

[supply]
lead_time = { 2 = 0.5, 3 = 0.5 }

[distribution]
lead_time = 2

[costs]
holding = 0.1
store_holding = 0.2
shortage = 4

[[installations]]
name = "plant"
main = true
readers = ["gate"]

[[installations]]
name = "store"
readers = ["door"]
"""
CHAIN = f"""{LAYOUT}
[[products]]
id = "APPLE"
gtin = "{APPLE}"
demand = {{ mean = 2.5, variance = 4 }}
"""


def everything(data, name="feed", source=None, reader=None, time=None, **options):
    data = data.encode() if isinstance(data, str) else data
    return list(decode_table(io.BytesIO(data), Origin(name, reader, source, Tables(**options), time=time)))


def decode_all(data, *arguments, **options):
    return [
        each for each in everything(data, *arguments, **options) if isinstance(each, DecodedEvent | Reject)
    ]


def warnings(data, *arguments, **options):
    return "\n".join(
        each.message for each in everything(data, *arguments, **options) if isinstance(each, Notice)
    )


def events(data, *arguments, **options):
    items = decode_all(data, *arguments, **options)
    assert [each.message for each in items if not isinstance(each, DecodedEvent)] == []
    return [each.event for each in items]


def rejects(data, *arguments, **options):
    return [each for each in decode_all(data, *arguments, **options) if isinstance(each, Reject)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def mutations(data, count, seed, scraps=()):
    """`data` with a few bytes changed, cut, repeated or put in."""
    rng = random.Random(seed)
    scraps = [
        b"\0",
        b"\xff\xfe",
        b"\xe9",
        b'"',
        b"\n",
        b"\r",
        b"-",
        b"9" * 30,
        b"1e999",
        "²٣".encode(),
        *scraps,
    ]
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(mutant) + 1)
            end, other = at + rng.randint(0, 12), rng.randrange(len(data))
            mutant[at : rng.choice([at, at + 1, end])] = rng.choice(
                [b"", rng.randbytes(1), rng.choice(scraps), data[other : other + rng.randint(1, 30)]]
            )
        yield bytes(mutant[: rng.randrange(len(data))] if rng.random() < 0.05 else mutant)


def held(data, *arguments, **options):
    return [
        (each.type, each.time.day, each.product, each.installation, each.quantity)
        for each in events(data, *arguments, **options)
    ]
