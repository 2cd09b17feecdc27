"""Finding equal keys quickly, with no table that outlives the call."""

from collections.abc import Iterator

import numpy as np

from streams.arrays import Array, Key
from streams.jit import int64, kernel, leaf


@leaf
def _scrambled(key: Key) -> Key:
    """One to one, with the constants of SplitMix64."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@leaf
def mix(key: Key, value: int) -> Key:
    """One key for the pair. `key` is scrambled first, or the next serial could cancel the previous value."""
    return _scrambled(_scrambled(key + np.uint64(0x9E3779B97F4A7C15)) + np.uint64(int64(value)))


@kernel
def number(keys: Array) -> tuple[Array, int]:
    """Numbers the distinct keys from 0 in order of appearance. Gives each key's number, and how many."""
    bits = 4
    while (1 << bits) < 2 * len(keys):
        bits += 1
    table = np.zeros(1 << bits, np.int32)  # 1 + where a key first appears
    numbers = np.empty(len(keys), np.int32)
    count = 0
    for index in range(len(keys)):
        cell = int64((keys[index] * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
        while table[cell] and keys[table[cell] - 1] != keys[index]:
            cell = (cell + 1) & (len(table) - 1)
        if table[cell]:
            numbers[index] = numbers[table[cell] - 1]
        else:
            table[cell] = index + 1
            numbers[index] = count
            count += 1
    return numbers, count


@kernel
def grouped(keys: Array) -> tuple[Array, Array]:
    """Indices that bring equal keys together, each in its own order, and where each group ends."""
    numbers, count = number(keys)
    ends = np.zeros(count + 1, np.int64)
    for each in numbers:
        ends[each + 1] += 1
    for group in range(count):
        ends[group + 1] += ends[group]
    indices = np.empty(len(keys), np.int64)
    for index in range(len(keys)):
        indices[ends[numbers[index]]] = index
        ends[numbers[index]] += 1
    return indices, ends[:count]


def by_product(products: Array, chosen: Array) -> Iterator[tuple[int, Array]]:
    """Splits the indices in `chosen` by the product that each has."""
    indices, ends = grouped(products[chosen])
    indices, first = chosen[indices], 0
    for end in ends.tolist():
        yield int(products[indices[first]]), indices[first:end]
        first = end
