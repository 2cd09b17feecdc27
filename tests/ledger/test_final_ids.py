import numpy as np
import pytest

from streams.ledger.final_ids import ANY, IdRun, are_final, with_ids
from streams.ledger.rules.ids import ids_of

NONE = np.empty(0, np.uint32), IdRun.table()


def drawn(rng, count, stores, variants=1, refs=2**64):
    return (
        rng.integers(1, refs, count, np.uint64),
        rng.integers(0, variants, count) * 77_777,
        rng.integers(0, stores, count),
    )


@pytest.mark.parametrize("stores", [1, 8, 300, 2**15])
@pytest.mark.parametrize("refs", [4, 500, 2**64])
def test_they_answer_as_a_set_does(stores, refs):
    rng, final, plain = np.random.default_rng(stores), NONE, set()
    for period, count in enumerate([700, 1, 0, 33, 200]):
        new = drawn(rng, count, stores, 3, refs)
        final = with_ids(*final, ids_of(*new), period, 200)
        plain |= {*zip(*(each.tolist() for each in new), strict=True)}
    old = [
        np.array(each, kind) for each, kind in zip(zip(*sorted(plain)[::7], strict=True), "Qqq", strict=True)
    ]
    others = drawn(rng, len(old[0]), stores, 3, refs)
    asked = [
        np.concatenate([was, other if part == changed else was, other])
        for changed in [rng.integers(3)]
        for part, (was, other) in enumerate(zip(old, others, strict=True))
    ]
    for told in ([0, 1, 2], [0, 2], [0]):
        known = {tuple(each[part] for part in told) for each in plain}
        expected = [each in known for each in zip(*(asked[part].tolist() for part in told), strict=True)]
        ids = ids_of(*(asked[part] if part in told else ANY for part in range(3)))
        assert are_final(ids, *final).tolist() == expected


def test_a_year_of_daily_sales_takes_under_four_and_a_half_bytes_a_day_and_a_later_day_under_six():
    rng, stores = np.random.default_rng(0), np.arange(200)
    year = ids_of(drawn(rng, 200 * 365, 1)[0], 0, stores.repeat(365))
    words, runs = with_ids(*NONE, year, 0, 200)
    assert words.nbytes < 4.5 * len(year)
    more, _ = with_ids(words, runs, ids_of(drawn(rng, 200, 1)[0], 0, stores), 1, 200)
    assert more.nbytes - words.nbytes < 6 * 200


@pytest.mark.parametrize(("stores", "each", "bits"), [(50, 365, 32 + 9), (50, 1, 32), (1, 5, 48)])
def test_a_busier_store_keeps_more_of_each_hash(stores, each, bits):
    ids = ids_of(np.arange(stores * each, dtype=np.uint64), 0, np.arange(stores).repeat(each))
    final, asked = with_ids(*NONE, ids, 0, 200), ids[:2].copy()
    asked["hash"] ^= [1 << (bits - 1), 1 << bits]
    assert are_final(asked, *final).tolist() == [False, True]
