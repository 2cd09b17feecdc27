"""Structured arrays whose rows are declared as classes, so that mypy and a debugger know their fields."""

from operator import itemgetter, setitem
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Protocol, Self, TypeVar, cast, get_args, overload

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# NumPy's own, typed so that they can make a Table.
empty: Any = np.empty
zeros: Any = np.zeros

# A field's annotation gives its type in code, then its type in memory and perhaps a shape.
Int64 = Annotated[int, "<i8"]
Int32 = Annotated[int, "<i4"]
Int16 = Annotated[int, "<i2"]
UInt32 = Annotated[int, "<u4"]
Byte = Annotated[int, "u1"]
Flag = Annotated[bool, "?"]
Float = Annotated[float, "<f8"]
Key = Annotated[Any, "<u8"]  # a hash; it stays an np.uint64, so that arithmetic on it wraps


if TYPE_CHECKING:  # NumPy's stubs forbid the subclass that NumPy allows: np.record is one
    _Void = object
else:
    _Void = np.void


class Row(_Void):
    """One element of a table. Compiled code reads its fields as attributes, and so does plain Python."""

    DTYPE: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = [(name, *get_args(kind)[1:]) for name, kind in cls.__annotations__.items()]
        cls.DTYPE = np.dtype((cls, fields))
        for name, *_ in fields:
            setattr(cls, name, _attribute(name, cls.DTYPE[name]))

    @classmethod
    def table(cls, shape: int | tuple[int, ...] = 0) -> "Table[Self]":
        """Filled with zeros."""
        return zeros(shape, cls.DTYPE)

    def __repr__(self) -> str:
        fields = (f"{name}={getattr(self, name)}" for name in self.DTYPE.names or ())
        return f"{type(self).__name__}({', '.join(fields)})"


def _attribute(name: str, dtype: np.dtype[Any]) -> property:
    # numba widens a narrow integer before it computes with it, where NumPy would overflow.
    widen: Any = {"b": bool, "f": float}.get(dtype.kind, int)
    as_stored = dtype.shape or dtype == np.uint64
    read = itemgetter(name) if as_stored else lambda row: widen(row[name])
    return property(read, lambda row, value: setitem(row, name, value))


R = TypeVar("R", bound=Row)


class Table(Protocol[R]):
    """An ndarray of rows, as mypy sees it. Outside compiled code, use its columns: `table["name"]`."""

    @overload
    def __getitem__(self, index: int | tuple[int, int], /) -> R: ...
    @overload
    def __getitem__(self, column: str, /) -> Array: ...
    @overload
    def __getitem__(self, chosen: slice | Array, /) -> "Table[R]": ...
    def __setitem__(self, index: Any, value: Any, /) -> None: ...
    def __len__(self) -> int: ...
    def take(self, indices: Array, /) -> "Table[R]": ...
    def compress(self, chosen: Array, /) -> "Table[R]": ...
    def copy(self) -> "Table[R]": ...
    def tobytes(self) -> bytes: ...
    def tolist(self) -> list[Any]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...


Rows = TypeVar("Rows", bound=Any)


def joined(*parts: Rows) -> Rows:
    """As np.concatenate, which goes field by field."""
    buffers: Any = map(np.ascontiguousarray, parts)
    return cast(Rows, np.frombuffer(bytearray().join(buffers), parts[0].dtype))


def copied(rows: Rows) -> Rows:
    """As rows.copy(), which goes field by field."""
    return cast(Rows, joined(rows).reshape(rows.shape))


def overwrite(rows: Rows, source: Rows) -> None:
    """As rows[:] = source, which goes field by field. Both must be contiguous."""
    np.frombuffer(rows, np.uint8)[:] = np.frombuffer(source, np.uint8)
