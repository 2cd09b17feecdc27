"""How `streams` is compiled. Under NUMBA_DISABLE_JIT=1 all of it is plain Python, for a debugger."""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types

from solver.linking import CALLEE, KERNEL

Function = TypeVar("Function", bound=Callable[..., Any])

int64 = cast(Callable[[Any], int], np.int64)

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from ((?:streams|schemas)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_compile: Any = partial(numba.njit, no_cfunc_wrapper=True, error_model="numpy")


def kernel(function: Function) -> Function:
    """Called from Python. It is compiled on first use, and cached on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)  # hashes overflow on purpose
    # numba watches only a function's own file, and would keep stale callees and constants from the others.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        return _compile(function, nogil=True, _nrt=True, pipeline_class=KERNEL, cache=True)
    except RuntimeError:  # no folder to write a cache to
        return _compile(function, nogil=True, _nrt=True, pipeline_class=KERNEL)


def inner(function: Function) -> Function:
    """Compiled only as part of its callers. Leaving out the Python wrapper halves the time to compile."""
    return _callee(function, _nrt=True)


def leaf(function: Function) -> Function:
    """As `inner`, for code that makes no array: it is inlined, and counts no references."""
    return _callee(function, _nrt=False, forceinline=True)


def _callee(function: Function, **options: bool) -> Function:
    dispatcher = _compile(function, no_cpython_wrapper=True, pipeline_class=CALLEE, **options)
    if resolve := getattr(dispatcher, "get_call_template", None):
        # numba would compile it anew for each width of integer and each constant that it is called with.
        dispatcher.get_call_template = lambda args, named: resolve(
            tuple(map(_widened, args)), {name: _widened(kind) for name, kind in named.items()}
        )
        # Compiled callers get the dispatcher. From Python, where that would crash, it stays plain.
        vars(function).update(_numba_type_=numba.typeof(dispatcher), _dispatcher=dispatcher)
    return function


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind != types.uint64 else kind


@cache
def _digest(module: str) -> str:
    """Of a module's source, and of all that it imports of ours."""
    sources, wanted = {}, [module]
    while wanted:
        name = wanted.pop()
        if name not in sources:
            sources[name], imported = _source(name)
            wanted += imported
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Its text, and the modules that it may import from."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    text = path.read_bytes() if path.is_file() else b""
    imported = []
    for package, names in _IMPORT.findall(text):
        imported += [package, *(package + b"." + name for name in re.findall(rb"\b[a-z_]+\b", names))]
    return text, [name.decode() for name in imported]
