"""How the kernel's functions call each other.

Numba would copy each callee into its caller and optimise it again, all the way up, which takes
five times as long. Here each function is compiled alone, and all are linked once, at the entry.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import binding
from numba import njit, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from isim.engine.events.kernel.pointers import type_of

F = TypeVar("F", bound=Callable[..., Any])

# LLVM code. Each callee is before its callers.
_modules: list[str] = []


def compiled(function: F, forceinline: bool = False) -> F:
    """A function of the kernel, typed by its annotations. Division by zero gives infinity."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": forceinline}
    dispatcher = njit(error_model="numpy", **options)(function)
    kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]

    class Call(AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            pairs = zip(kinds, given, strict=True)
            arguments = tuple(own if kind is Any else type_of(kind) for kind, own in pairs)
            if arguments not in dispatcher.overloads:
                dispatcher.compile(arguments)
                _modules.append(dispatcher.overloads[arguments].library.get_llvm_str())
            return dispatcher.overloads[arguments].signature

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = dispatcher.overloads[signature.args].fndesc
        return context.call_internal(builder, callee, signature, arguments)

    return function


def inlined(function: F) -> F:
    """A small function on the way of every event."""
    return compiled(function, forceinline=True)


@intrinsic
def link_callees(typing: Any) -> Any:
    """Adds all functions to the one that is being compiled. It may call only the outermost."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        outermost, *others = (binding.parse_assembly(text) for text in _modules[::-1])
        exported = {each.name for each in outermost.functions if not each.is_declaration}
        for module in others:
            outermost.link_in(module)
        for function in outermost.functions:
            # Else a call could go to the function as it was compiled alone.
            if not (function.is_declaration or function.name in exported):
                function.linkage = binding.Linkage.internal
        context.active_code_library.add_llvm_module(outermost)
        return context.get_dummy_value()

    return types.none(), lower
