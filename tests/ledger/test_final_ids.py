import numpy as np
import pytest

from streams.ledger.final_ids import ANY, IdRun, are_final, with_ids
from streams.ledger.journal.hashing import mix
from streams.ledger.rules.ids import VARIANTS, ids_of
from streams.records import COUNT, key_of
from tests.support.books import count, told

NONE = np.empty(0, np.uint32), IdRun.table()


def drawn(rng, size, stores, variants=1, refs=2**64):
    return (
        rng.integers(1, refs, size, np.uint64),
        rng.integers(0, variants, size) * 77_777,
        rng.integers(0, stores, size),
    )


@pytest.mark.parametrize("stores", [1, 8, 300, 2**15])
@pytest.mark.parametrize("refs", [4, 500, 2**64])
def test_they_answer_as_a_set_does(stores, refs):
    rng, final, plain = np.random.default_rng(stores), NONE, set()
    for period, size in enumerate([700, 1, 0, 33, 200]):
        new = drawn(rng, size, stores, 3, refs)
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
    for parts in ([0, 1, 2], [0, 2], [0]):
        known = {tuple(each[part] for part in parts) for each in plain}
        expected = [each in known for each in zip(*(asked[part].tolist() for part in parts), strict=True)]
        ids = ids_of(*(asked[part] if part in parts else ANY for part in range(3)))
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


@pytest.mark.parametrize("name", ["plant", "store"])
def test_a_counts_id_has_the_variant_that_version_1_stored(name):
    books = told(count(0.5, name, 5, id="c"))
    books.decide(30)
    state = books.cores[0].state()
    own, place = state.ledger.of(key_of("P0")), state.chain.topology.names.index(name)
    variant = (mix(np.zeros(1, np.uint64), COUNT * 256 + place) >> np.uint64(32)) % VARIANTS
    assert are_final(ids_of(np.array([key_of("c")], np.uint64), variant, 0), own.ids, own.id_runs).all()
