"""The ids of a product's final events, in four or five bytes each.

An id is known by 48 bits of a hash, of which a run keeps as many as its busiest store needs. The chance that
a new id is taken for one of the first period is at most 2**-32, and so is that for all later ones together.

A run's words are the low 32 bits of each hash, and then the rest with the store in Elias-Fano coding: the
*middle* bits of each as they are, and a 1 for each among 0s that count up the higher ones. Snapshots hold
these words.
"""

import numpy as np

from streams.arrays import Array, Byte, Int32, Int64, Key, Row, Table, empty
from streams.jit import inner, int64, kernel, leaf
from streams.ledger.journal.hashing import grouped, mix

ANY = -1  # in place of the variants or the stores that are asked for

_LOW, _HIGH = 32, 16  # bits of a hash
_LOWS = 2**_LOW - 1
_FEWEST_STORES = 8  # worth dropping bits for


class Id(Row):
    hash: Int64  # of its ref
    variant: Int32  # what else tells events with one ref apart, but for their store
    store: Int32  # 0 for the first, and below 2**15


class IdRun(Row):
    """The ids of one variant that became final in one period."""

    period: Int32
    variant: Int32
    count: Int32
    size: Int32  # in words
    high: Byte  # the bits that it keeps of a hash, besides the low ones
    middle: Byte


_ID_RUN = IdRun.DTYPE


@leaf
def hash_of(ref: Key) -> int:
    """Plain Python may give it an array. A tag's key is a ref too, and is not random."""
    return int64(mix(ref, 0) >> np.uint64(64 - _LOW - _HIGH))


@leaf
def bits_in(value: int) -> int:
    bits = int64(0)
    while value >> bits:
        bits += 1
    return bits


@leaf
def _rest_of(each: Id, run: IdRun) -> int:
    return (each.store << run.high) | (each.hash >> _LOW) & ((1 << run.high) - 1)


@leaf
def _put(words: Array, bit: int, value: int) -> None:
    value <<= bit & 31
    words[bit >> 5] |= value & _LOWS
    if value >> 32:
        words[(bit >> 5) + 1] |= value >> 32


@inner
def _plan(run: IdRun, ids: Table[Id], members: Array, spare_bits: int) -> None:
    stores = most = int64(0)
    for index in members:
        stores = max(stores, ids[index].store + 1)
    counts = np.zeros(stores, np.int64)
    for index in members:
        counts[ids[index].store] += 1
        most = max(most, counts[ids[index].store])
    run.variant, run.count = ids[members[0]].variant, len(members)
    run.high = min(bits_in(most - 1) + spare_bits, _HIGH) if stores >= _FEWEST_STORES else _HIGH
    run.middle = bits_in((stores << run.high) // run.count // 2)
    run.size = (run.count * (_LOW + run.middle + 1) + ((stores << run.high) >> run.middle) + 32) // 32


@inner
def _write(run: IdRun, ids: Table[Id], members: Array, words: Array) -> None:
    unary = run.count * (_LOW + run.middle)
    starts = np.zeros(32 * run.size - unary - run.count + 1, np.int64)  # by the bits above the middle
    for index in members:
        starts[(_rest_of(ids[index], run) >> run.middle) + 1] += 1
    for top in range(1, len(starts)):
        starts[top] += starts[top - 1]
    for index in members:
        rest = _rest_of(ids[index], run)
        top, at = rest >> run.middle, starts[rest >> run.middle]
        starts[top], words[at] = at + 1, ids[index].hash & _LOWS
        _put(words, run.count * _LOW + at * run.middle, rest - (top << run.middle))
        _put(words, unary + top + at, 1)


@kernel
def with_ids(
    words: Array, runs: Table[IdRun], ids: Table[Id], period: int, periods: int
) -> tuple[Array, Table[IdRun]]:
    """`periods` is for how many they are remembered."""
    variants = np.empty(len(ids), np.uint64)
    for index in range(len(ids)):
        variants[index] = ids[index].variant
    members, ends = grouped(variants)
    more_runs: Table[IdRun] = empty(len(runs) + len(ends), _ID_RUN)
    for index in range(len(runs)):
        more_runs[index] = runs[index]
    size, spare_bits = len(words), bits_in(periods) if len(runs) else int64(0)
    for group in range(len(ends)):
        run = more_runs[len(runs) + group]
        _plan(run, ids, members[ends[group - 1] if group else 0 : ends[group]], spare_bits)
        run.period, size = period, size + run.size
    more_words, at = np.zeros(size, np.uint32), len(words)
    for index in range(len(words)):
        more_words[index] = words[index]
    for group in range(len(ends)):
        run = more_runs[len(runs) + group]
        _write(run, ids, members[ends[group - 1] if group else 0 : ends[group]], more_words[at:])
        at += run.size
    return more_words, more_runs


@leaf
def _ones_in(word: int) -> int:
    word -= (word >> 1) & 0x55555555
    word = (word & 0x33333333) + ((word >> 2) & 0x33333333)
    return (((word + (word >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24) & 255


@leaf
def _bits_at(words: Array, bit: int, count: int) -> int:
    """At most 31 of them."""
    value = int64(words[bit >> 5]) >> (bit & 31)
    if (bit & 31) + count > 32:
        value |= int64(words[(bit >> 5) + 1]) << (32 - (bit & 31))
    return value & ((1 << count) - 1)


@leaf
def _rest_at(words: Array, run: IdRun, at: int, cursor: tuple[int, int]) -> tuple[int, tuple[int, int]]:
    """Of a run's id number `at`. The `cursor` is the 0s and the 1s that earlier calls have passed."""
    (top, passed), unary = cursor, run.count * (_LOW + run.middle)
    while at - passed >= 31:
        ones = _ones_in(_bits_at(words, unary + top + passed, 31))
        top, passed = top + 31 - ones, passed + ones
    while passed <= at:
        one = _bits_at(words, unary + top + passed, 1)
        top, passed = top + 1 - one, passed + one
    middle = _bits_at(words, run.count * _LOW + at * run.middle, run.middle)
    return (top << run.middle) | middle, (top, passed)


@leaf
def _cell(low: int, variant: int, store: int, cells: int) -> int:
    return (low + variant + store) & (cells - 1)


@kernel
def are_final(asked: Table[Id], words: Array, runs: Table[IdRun]) -> Array:
    """If one is asked for with ANY variant or store, all must be."""
    found = np.zeros(len(asked), np.bool_)
    if not (len(asked) and len(runs)):
        return found
    bits = min(max(bits_in(len(asked)), 4), 20)
    sieve, mask = np.zeros(4 << bits, np.int64), (256 << bits) - 1  # a bit for each ending of a hash
    last, before = np.zeros(1 << bits, np.int64), np.empty(len(asked), np.int64)  # lists by cell, from 1
    for index in range(len(asked)):
        each = asked[index]
        cell = _cell(each.hash, each.variant, each.store, len(last))
        before[index], last[cell] = last[cell], index + 1
        sieve[(each.hash & mask) >> 6] |= int64(1) << (each.hash & 63)
    for index in range(len(runs)):
        run = runs[index]
        cursor, variant = (int64(0), int64(0)), ANY if asked[0].variant == ANY else run.variant
        for at in range(run.count):
            low = int64(words[at])
            if (sieve[np.uint64((low & mask) >> 6)] >> (low & 63)) & 1:
                rest, cursor = _rest_at(words, run, at, cursor)
                store = ANY if asked[0].store == ANY else rest >> run.high
                known, compared = low | (rest << _LOW), (1 << (_LOW + run.high)) - 1
                link = last[_cell(low, variant, store, len(last))]
                while link:
                    each = asked[link - 1]
                    alike = each.variant == variant and each.store == store
                    found[link - 1] |= alike and (each.hash ^ known) & compared == 0
                    link = before[link - 1]
        words = words[run.size :]
    return found
