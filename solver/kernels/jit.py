"""How kernels are compiled and cached. Under NUMBA_DISABLE_JIT=1 they are plain Python, for a debugger."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

PLAIN = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

# Without numba's runtime there is no reference counting on each call, and less to compile.
_compile: Any = partial(numba.njit, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls. It is compiled on first use and cached on disk."""
    if PLAIN:  # a vector's unused lanes may overflow, which compiled code does not report
        return np.errstate(all="ignore")(function)
    # numba looks only at a function's own file, and would keep stale copies of callees from other files.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # no folder to write a cache to
        return _compile(function)


def part(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    if PLAIN:
        return function
    dispatcher = _compile(function, no_cpython_wrapper=True)
    resolve = dispatcher.get_call_template
    # numba would compile it anew for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A part with one caller. numba optimises a callee again at each level above it, so levels are costly."""
    return _compile(function, no_cpython_wrapper=True, inline="always")
