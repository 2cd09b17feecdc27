"""Compiles a kernel and its callees as one unit.

Left to itself, numba optimises each callee together with all that it calls, and makes machine code of it,
so that a function ten calls deep is compiled ten times. This rests on numba's internals; where they differ,
`KERNEL` and `CALLEE` are its usual compiler.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _CalleeLibrary(JITCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda *_: None)  # it has no address at which to set one

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelLibrary(JITCodeLibrary):
    def finalize(self) -> None:
        order: dict[Any, None] = {}
        _add_linked(self, order)
        self._linking_libraries = [*order][::-1]  # the linker takes only what is already called for
        super().finalize()


def _add_linked(library: Any, order: dict[Any, None]) -> None:
    for linked in library._linking_libraries:
        if linked not in order:
            if isinstance(linked, _CalleeLibrary):
                _add_linked(linked, order)
            order[linked] = None


def _compiler(library: type[JITCodeLibrary]) -> type[Compiler]:
    class Linking(Compiler):
        def define_pipelines(self) -> Any:
            state = self.state
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            return super().define_pipelines()

    known = all(hasattr(JITCodeLibrary, name) for name in ("_ensure_finalized", "_get_module_for_linking"))
    return Linking if known else Compiler


KERNEL, CALLEE = _compiler(_KernelLibrary), _compiler(_CalleeLibrary)
