"""How the kernel's functions call each other.

Numba would copy each callee into its caller and optimise it again, all the way up, which takes
five times as long. Here each function is compiled alone, and all are linked once, at the entry.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import binding, ir
from numba import njit, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from isim.engine.events.kernel.pointers import IS_PLAIN, type_of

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


def linked(outermost: Callable[..., int], is_plain: bool) -> Any:
    """Calls a copy of the whole kernel. In the plain one, the fields in PLAIN are constants."""
    name = f"isim_kernel_{is_plain}"

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.active_code_library.add_llvm_module(_whole_kernel(name, is_plain))
        convention, kinds = context.call_conv, (signature.return_type, signature.args)
        callee = ir.Function(builder.module, convention.get_function_type(*kinds), name)
        status, result = convention.call_function(builder, callee, *kinds, arguments)
        with builder.if_then(status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    def typed(typing: Any, sim: Any) -> Any:
        return typing.resolve_function_type(typing.resolve_value_type(outermost), (sim,), {}), lower

    return intrinsic(typed)


def _whole_kernel(name: str, is_plain: bool) -> Any:
    whole, *others = (binding.parse_assembly(text) for text in _modules[::-1])
    (outermost,) = (each for each in whole.functions if not each.is_declaration)
    outermost.name = name
    for module in (*others, binding.parse_assembly(f"@{IS_PLAIN} = constant i8 {int(is_plain)}")):
        whole.link_in(module)
    # Else a call could go to a function as it was compiled alone.
    for symbol in (*whole.functions, whole.get_global_variable(IS_PLAIN)):
        if not (symbol.is_declaration or symbol.name == name):
            symbol.linkage = binding.Linkage.internal
    return whole
