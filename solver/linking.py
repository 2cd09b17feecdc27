"""Compiles a kernel and its callees as one unit, in about half of numba's usual time.

Left to itself, numba optimises each callee together with all that it calls, and makes machine code of it,
so that a function ten calls deep is compiled ten times. This rests on numba's internals, so pyproject.toml
caps its version. Where a method that is replaced here has gone, `KERNEL` and `CALLEE` are its usual compiler.
"""

import gc
from collections import Counter
from types import SimpleNamespace
from typing import Any

from llvmlite.ir import InsertValue, IRBuilder
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_YOUNG_OBJECTS = 50_000  # between collections; at Python's own pace they take an eighth of the time
_RESTS_ON = (
    (JITCodeLibrary, "_get_module_for_linking"),
    (JITCodeLibrary, "_optimize_functions"),
    (JITCodeLibrary, "_optimize_final_module"),
    (NativeLowering, "lowering_class"),
    *((Lower, name) for name in ("init", "setup_function", "lower_inst", "loadvar")),
)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The kernel's passes do it all again."""
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    codegen = SimpleNamespace(set_env=lambda *_: None)  # it has no address at which to set one

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelLibrary(_Library):
    def finalize(self) -> None:
        order: dict[Any, None] = {}
        _add_linked(self, order)
        self._linking_libraries = [*order][::-1]  # the linker takes only what is already called for
        super().finalize()

    def _optimize_final_module(self) -> None:
        """If nothing else can call them, LLVM inlines callees where it pays, and drops unused arguments."""
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and not function.name.startswith("NRT_"):
                function.linkage = "internal"
        super()._optimize_final_module()


def _add_linked(library: Any, order: dict[Any, None]) -> None:
    for linked in library._linking_libraries:
        if linked not in order:
            if isinstance(linked, _CalleeLibrary):
                _add_linked(linked, order)
            order[linked] = None


class _Builder(IRBuilder):
    def extract_value(self, aggregate: Any, index: Any, name: str = "") -> Any:
        """numba takes a tuple apart for each call, field by field. Most fields are at hand."""
        made, path = aggregate, [index] if isinstance(index, int) else index
        while isinstance(made, InsertValue) and len(made.indices) == len(path) == 1:
            if made.indices[0] == path[0]:
                return made.value
            made = made.aggregate
        return super().extract_value(aggregate, index, name)


class _Borrowing(Lower):
    """Uses an argument that is never assigned to as it came, since the caller keeps it alive.

    numba would count references to each of a tuple's arrays, and copy all of its fields at every use.
    """

    def init(self) -> None:
        super().init()
        assignments = (each for block in self.blocks.values() for each in block.find_insts(ir.Assign))
        self._assigned = Counter(each.target.name for each in assignments)
        self._borrowed: dict[str, Any] = {}

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.builder.__class__ = _Builder

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign) and self._can_borrow(statement.target.name, statement.value):
            self._borrowed[statement.target.name] = self.fnargs[statement.value.index]
        elif not (isinstance(statement, ir.Del) and statement.value in self._borrowed):
            super().lower_inst(statement)

    def loadvar(self, name: str) -> Any:
        return self._borrowed[name] if name in self._borrowed else super().loadvar(name)

    def _can_borrow(self, name: str, value: Any) -> bool:
        return (
            isinstance(value, ir.Arg)
            and self._assigned[name] == 1
            and self.typeof(name) == self.typeof(f"arg.{value.name}")
            and not self.func_ir.is_generator
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name, lowering_class = "borrowing_lowering", _Borrowing


class _Flags(Flags):
    """numba hashes and compares them for each call that it types, by listing every option."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


def _compiler(library: type[JITCodeLibrary]) -> type[Compiler]:
    class Linking(Compiler):
        def compile_extra(self, function: Any) -> Any:
            usual = gc.get_threshold()
            gc.set_threshold(usual[0] and _YOUNG_OBJECTS)
            self.state.flags = _Flags(self.state.flags)
            try:
                return super().compile_extra(function)
            finally:
                gc.set_threshold(*usual)

        def define_pipelines(self) -> Any:
            state = self.state
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [
                (_Lowering if each is NativeLowering else each, text) for each, text in pipeline.passes
            ]
            pipeline.finalize()
            return [pipeline]

    return Linking if all(hasattr(*each) for each in _RESTS_ON) else Compiler


KERNEL, CALLEE = _compiler(_KernelLibrary), _compiler(_CalleeLibrary)
