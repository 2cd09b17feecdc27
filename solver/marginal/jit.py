"""How the policy is compiled and cached. Under NUMBA_DISABLE_JIT=1 it is plain Python, for a debugger."""

import hashlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from solver\.marginal\.(\w+) import", re.MULTILINE)
_compile: Any = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """Called from Python. It is compiled on first use, and cached on disk."""
    # numba watches only a function's own file, and would keep stale callees from the others.
    function.__qualname__ += f"_{_digest(function.__module__.rpartition('.')[2])}"
    try:
        return _compile(function, nogil=True, cache=True)
    except RuntimeError:  # no folder to write a cache to
        return _compile(function, nogil=True)


def part(function: Function) -> Function:
    """Compiled only as part of its callers, which halves the time to compile. From Python it stays plain."""
    dispatcher = _compile(function, no_cpython_wrapper=True)
    if resolve := getattr(dispatcher, "get_call_template", None):
        # numba would compile it anew for each constant that it is called with.
        dispatcher.get_call_template = lambda args, named: resolve(
            tuple(map(numba.types.unliteral, args)), named
        )
        vars(function).update(_numba_type_=numba.typeof(dispatcher), _dispatcher=dispatcher)
    return function


def _digest(module: str) -> str:
    sources, wanted = dict[str, bytes](), [module]
    while wanted:
        if (name := wanted.pop()) not in sources:
            sources[name] = Path(__file__).with_name(f"{name}.py").read_bytes()
            wanted += map(bytes.decode, _IMPORT.findall(sources[name]))
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]
