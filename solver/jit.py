"""How kernels are compiled and cached. Under NUMBA_DISABLE_JIT=1 they are plain Python, for a debugger.

Code that makes and returns no array runs without numba's runtime: it counts no references, and there is less
to compile. The rest is marked `allocating`.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from solver.linking import CALLEE, KERNEL

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields", bound=tuple[Any, ...])

PLAIN = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from ((?:schemas|solver|streams)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_compile: Any = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function, allocates: bool = False) -> Function:
    """Called from Python. It is compiled on first use, and cached on disk."""
    if PLAIN:  # hashes and a vector's unused lanes overflow, which compiled code does not report
        return np.errstate(all="ignore")(function)
    # numba watches only a function's own file, and would keep stale callees and constants from the others.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        return _compile(function, _nrt=allocates, pipeline_class=KERNEL, cache=True)
    except RuntimeError:  # no folder to write a cache to
        return _compile(function, _nrt=allocates, pipeline_class=KERNEL)


def part(function: Function, allocates: bool = False, **options: bool) -> Function:
    """Compiled only as part of its callers, which halves the time to compile. From Python it stays plain."""
    if not PLAIN:
        dispatcher = _compile(
            function, _nrt=allocates, pipeline_class=CALLEE, no_cpython_wrapper=True, **options
        )
        resolve = dispatcher.get_call_template
        # numba would compile it anew for each width of integer and each constant that it is called with.
        dispatcher.get_call_template = lambda args, named: resolve(
            tuple(map(_widened, args)), {name: _widened(kind) for name, kind in named.items()}
        )
        vars(function).update(_numba_type_=numba.typeof(dispatcher), _dispatcher=dispatcher)
    return function


def allocating_kernel(function: Function) -> Function:
    return kernel(function, allocates=True)


def allocating_part(function: Function) -> Function:
    return part(function, allocates=True)


def hot(function: Function) -> Function:
    """A part that is inlined at every call, however large. Each copy takes time to compile."""
    return part(function, forceinline=True)


def inlined(function: Function) -> Function:
    """A part with one caller, of whose code it becomes a piece."""
    return _compile(function, no_cpython_wrapper=True, inline="always")


def borrowed(fields: Fields) -> Fields:
    """A kernel's argument, whose arrays count no references, as Python keeps them. None may be returned."""
    return fields


@intrinsic
def _without_owners(_: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        (values,) = arguments
        for index, kind in enumerate(fields):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, builder.extract_value(values, index))
                array.meminfo = array.meminfo.type(None)
                values = builder.insert_value(values, array._getvalue(), index)
        return values

    return fields(fields), generate


@overload(borrowed, strict=False)  # inlined, it would let numba drop writes to the arrays as dead code
def _borrowed(fields: Any) -> Any:
    return lambda fields: _without_owners(fields)  # type: ignore[call-arg]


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
