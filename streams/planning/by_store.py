"""The stores' parts of a decision, from columns."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from streams.arrays import Array
from streams.planning.latest import Latest
from streams.planning.structs import Columns, StoreDecision


def by_store(names: Sequence[str], columns: Columns, latest: Latest | None) -> dict[str, StoreDecision]:
    columns = columns | latest.stores if latest else columns
    fields = (columns.get(field, repeat(None)) for field in StoreDecision.__struct_fields__)
    return dict(zip(names, map(StoreDecision, *fields), strict=True))


def only_where(kept: Array, values: Array) -> Iterable[Any]:
    column, chosen = np.full(len(kept), None), kept.nonzero()[0]
    column[chosen] = values[chosen]
    return column.tolist()
