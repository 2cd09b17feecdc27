"""Damaged, oversized and endless tables."""

import io
import tracemalloc
import zipfile
from contextlib import suppress
from datetime import date

import pytest

from streams.feeds import limits
from streams.feeds.decoded import BadFeed, DecodedEvent, Origin, Reject, TooLarge
from streams.feeds.tables import decode_table, delimited, rows
from tests.support.tables import TAG, decode_all, events, mutations, workbook

BOOK = workbook(Sales=[["date", "product", "quantity"], [date(2026, 3, 2), "A", 3], ["14/03/2026", 7, 1.0]])
SHEET = "xl/worksheets/sheet1.xml"
SAMPLES = [
    f"// x\n// Timestamp, EPC, Antenna, RSSI\n"
    f'2026-03-02T06:30:00.12-03:00;{TAG};2;-54,5\n1772443800.5;{TAG};1;"-5"\n',
    "type,id,date,time,gtin,location,qty\nsale,1,14/03/2026,9:30 PM,614141123452,,(2)\n"
    'count,,2 Mar 26,,6.14141123452E+11,store,"1,200.0"\nreceipt,,46083.5,0.375,7,plant,3\n',
    "Report\nDate\tA\tB\tTotal\n14.03.26\t1.200\t2,0\t3\n15.03.26\t0\t1e2\t3\n",
    "sku;2026-03-02;03/14/2026\nA;1;2\n",
]
SCRAPS = [b",", b";", b"\t", b"/", b".", b":", b"0001-01-01T00:00+14:00", b"9999-12-31", b"E+99", b"sep="]


def with_part(name, content, book=BOOK):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(book)) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for each in dict.fromkeys([*old.namelist(), name]):
            data = content if each == name else old.read(each)
            new.writestr(zipfile.ZipInfo(each), data, new.compression, new.compresslevel)
    return file.getvalue()


def part(name):
    return zipfile.ZipFile(io.BytesIO(BOOK)).read(name)


def survivors(mutants):
    """How many were decoded. Any error but BadFeed fails the test."""
    count = 0
    for mutant in mutants:
        with suppress(BadFeed):
            assert all(isinstance(each, DecodedEvent | Reject) for each in decode_all(mutant))
            count += 1
    return count


@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_mutated_text_raises_only_bad_feed(seed):
    assert survivors(mutations(SAMPLES[seed].encode(), 700, seed, SCRAPS)) > 100


def test_mutated_workbooks_raise_only_bad_feed():
    undated = with_part("docProps/core.xml", b"<coreProperties/>")  # so that each run has the same bytes
    assert len(events(undated)) == 2
    survivors(mutations(undated, 60, 1))
    assert survivors(with_part(SHEET, each) for each in mutations(part(SHEET), 100, 2, SCRAPS)) > 0


def test_a_zip_bomb_is_refused_before_it_is_unpacked():
    with pytest.raises(TooLarge, match="the unpacked workbook is larger than"):
        decode_all(with_part("xl/sharedStrings.xml", bytes(20 * limits.MB)))


def test_one_endless_row_is_refused(monkeypatch):
    monkeypatch.setattr("streams.feeds.tables.workbook.MAX_PART", 20_000)
    with pytest.raises(TooLarge, match="a row or part"):
        decode_all(with_part(SHEET, part(SHEET).replace(b"</row>", b"<c/>" * 8000 + b"</row>", 1)))


def test_a_row_of_countless_empty_cells_is_refused():
    with pytest.raises(TooLarge, match="a row or part"):
        decode_all(with_part(SHEET, part(SHEET).replace(b"</row>", b"<c/>" * 700_000 + b"</row>", 1)))


def test_a_workbook_expands_no_entities():
    sheet = b'<!DOCTYPE w [<!ENTITY e "7">]>' + part(SHEET).replace(b"<v>3</v>", b"<v>&e;</v>")
    with pytest.raises(BadFeed, match="EntitiesForbidden"):
        decode_all(with_part(SHEET, sheet))


def test_a_zip_of_something_else_says_so():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("sales.csv", "date,product,quantity\n")
    with pytest.raises(BadFeed, match="no xlsx workbook: unpack it"):
        decode_all(file.getvalue())


def test_an_endless_line_is_refused():
    with pytest.raises(TooLarge, match="line 2 is larger"):
        decode_all("date,product,quantity\n" + "x" * (delimited.MAX_LINE + 1))


def test_a_request_of_too_many_rows_is_refused_before_the_first():
    table = io.BytesIO(b"date,A\n" + b"2026-03-02,1\n" * (limits.MAX_EVENTS + 1000))
    with pytest.raises(TooLarge, match="send it in parts"):
        next(decode_table(table, Origin("request"), request=True))


def test_ids_stay_the_same_when_occurrences_outgrow_memory(monkeypatch):
    table = "date,product,quantity\n" + "".join(f"2026-03-02,A,{n % 20}\n" for n in range(60))
    held = events(table)
    monkeypatch.setattr("streams.feeds.ids._IN_MEMORY", 5)
    assert events(table) == held


def test_memory_does_not_grow_with_the_file_even_when_it_is_looked_through(monkeypatch):
    monkeypatch.setattr("streams.feeds.ids._IN_MEMORY", 100)
    monkeypatch.setattr(rows, "_BATCH_SIZE", 10_000)

    def peak(size):
        lines = (f"03/04/2026,A,{n},{'x' * 400}\n" for n in range(size))
        stream = io.BytesIO(f"date,product,quantity,note\n{''.join(lines)}13/04/2026,A,1\n".encode())
        tracemalloc.start()
        try:
            assert (
                sum(isinstance(each, DecodedEvent) for each in decode_table(stream, Origin("big")))
                == size + 1
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # A table or cache of the whole process may grow in one run, but not in each.
    limit = 1.2 * peak(1000)
    assert any(peak(4000) < limit for _ in range(4))
