"""How the ledger is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a callee anew for each width of integer and each literal, so arguments are cast to these.
int64 = cast(Callable[[Any], int], np.int64)
boolean = cast(Callable[[Any], bool], np.bool_)

_HERE = Path(__file__).parent
_SOURCES = (path.read_bytes() for path in sorted(_HERE.glob("*.py")))
_COMPILED = b"".join(source for source in _SOURCES if b"streams.ledger.jit import" in source)
_STAMP = hashlib.sha256(_COMPILED + (_HERE.parent / "records.py").read_bytes()).digest()

_ALWAYS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy"}
_INNER: dict[str, Any] = _ALWAYS | {"no_cpython_wrapper": True}
_LEAF: dict[str, Any] = _INNER | {"_nrt": False, "forceinline": True}


def compiled(function: Function) -> Function:
    """Called from Python, and cached on disk."""
    dispatcher: Any = njit(cache=True, nogil=True, **_ALWAYS)(function)
    if hasattr(dispatcher, "_cache"):  # it is a plain function under NUMBA_DISABLE_JIT
        # numba watches only the function's own file, and would keep stale code from the others.
        dispatcher._cache._cache_file._source_stamp = _STAMP
    return dispatcher


def inner(function: Function) -> Function:
    """Called from compiled code alone. Leaving out the Python wrapper halves the time to compile."""
    return cast(Function, njit(**_INNER)(function))


def leaf(function: Function) -> Function:
    """As `inner`, for code that makes no array: it is inlined, and counts no references."""
    return cast(Function, njit(**_LEAF)(function))
