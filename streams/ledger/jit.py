"""How the ledger is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_SOURCES = (*sorted(_HERE.glob("*.py")), _HERE.parent / "records.py")
_STAMP = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).digest()


def compiled(function: Function) -> Function:
    """Called from Python, and cached on disk."""
    dispatcher = njit(cache=True, nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function)
    if hasattr(dispatcher, "_cache"):  # it is a plain function under NUMBA_DISABLE_JIT
        # numba watches only the function's own file, and would keep stale code from the others.
        dispatcher._cache._cache_file._source_stamp = _STAMP
    return dispatcher


def inner(function: Function) -> Function:
    """Called from compiled code alone. Leaving out the Python wrapper halves the time to compile."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")(function)


def leaf(function: Function) -> Function:
    """As `inner`, for code that makes no array: it is spared an atomic count of references per call."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False)(function)
