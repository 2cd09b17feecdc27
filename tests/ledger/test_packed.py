import numpy as np
import pytest

from streams.ledger import rows
from streams.ledger.packed import packed, unpacked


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
