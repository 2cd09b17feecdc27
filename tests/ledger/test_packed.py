import random

import numpy as np
import pytest

from streams.ledger import rows
from streams.ledger.packed import packed, unpacked
from tests.support.books import Books, chain, event, reads, sale


@pytest.mark.parametrize("row", [rows.Commitment, rows.StoreHistory, rows.Tag, rows.Transaction])
@pytest.mark.parametrize("shape", [0, 1, 33, (7, 9)])
@pytest.mark.parametrize("bytes_", [[0], [0, 0, 0, 1], [0, 127, 128, 255], range(256)])
def test_a_table_comes_back_as_it_was(row, shape, bytes_):
    table = row.table(shape)
    table.reshape(-1).view(np.uint8)[:] = np.random.default_rng(0).choice(bytes_, table.nbytes)
    back = unpacked(packed(table), row.DTYPE)
    assert (back.shape, back.tobytes()) == (table.shape, table.tobytes())


def test_a_slow_movers_year_takes_a_tenth_of_its_room():
    history = rows.StoreHistory.table(100)
    history["sold"], history["sold_out"] = (
        np.random.default_rng(0).poisson(0.7, history["sold"].shape),
        rows.STOCKED,
    )
    assert len(packed(history)) < history.nbytes / 10


def decisions(seed):
    """Of late and repeated events, some in uploads, across undos and restarts."""
    chance, books = random.Random(seed), Books(chain(policy={"learn": True}))
    books.tell([sale(-day, 3) for day in range(390, 450)]).crash()
    for day in range(24):
        for upload in (0, day + 1, 0):
            when = day + chance.random() - chance.choice([0, 0, 3, 16])
            tags, door = chance.sample(range(60), 9), chance.choice(["road", "store"])
            books.tell(reads(when, door, tags), sale(when, 2, id=str(chance.randrange(50))), upload=upload)
        if day % 5 == 0:
            books.tell(event("retract", day, id=str(chance.randrange(50)))).undo(day).crash()
        yield books.decide(day + 1), [each.tobytes() for each in books.cores[0].state().weeks.values()]


@pytest.mark.parametrize("seed", range(2))
def test_packing_changes_no_decision(seed, monkeypatch):
    plain = [*decisions(seed)]
    monkeypatch.setattr("streams.ledger.resting._BYTES_WORTH_PACKING", 1)
    monkeypatch.setattr("streams.ledger.product_ledger._ROWS_WORTH_PACKING", 1)
    monkeypatch.setattr("streams.ledger.product_ledger._MOST_UNPACKED", 60)
    assert [*decisions(seed)] == plain
