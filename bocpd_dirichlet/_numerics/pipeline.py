"""Numba's compiler, less the work that kernels do not need. That halves the wait for a first run.

Two things differ from plain Numba. The index of an element is never negative, and a variable keeps one type.
"""

import copy
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils, codegen, compiler, compiler_machinery, lowering, typed_passes, untyped_passes
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from .compiling import WATCHER
from .jit import Function, compile_and_cache

# Kernels never allocate, so reference counting is off. No fastmath: NaN must stay visible.
_FLAGS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def element_pointer(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    """Into a C-contiguous array. Bounds are checked only under NUMBA_BOUNDSCHECK."""
    model, offset = context.data_model_manager[kind], None
    for axis, index in enumerate(indices):
        if axis or context.enable_boundscheck:
            length = builder.extract_value(array, [model.get_field_position("shape"), axis])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, length)
        offset = builder.add(builder.mul(offset, length), index) if axis else index
    return builder.gep(model.get(builder, array, "data"), [offset], inbounds=True)


def _is_element(kind: Any, index: Any) -> bool:
    indices = index if isinstance(index, types.BaseTuple) else [index]
    return (
        isinstance(kind, types.Array)
        and isinstance(kind.dtype, types.Number)
        and (kind.layout, kind.ndim, kind.aligned) == ("C", len(indices), True)
        and all(isinstance(each, types.Integer) for each in indices)
    )


class _Lower(lowering.Lower):
    """Most of a kernel is arithmetic and indexing, for which Numba would look up types again and write long code."""

    def _element(self, array: Any, index: Any) -> Any:
        kind = self.typeof(array.name)
        if isinstance(self.typeof(index.name), types.BaseTuple):
            indices = cgutils.unpack_tuple(self.builder, self._cast_var(index, types.UniTuple(types.intp, kind.ndim)))
        else:
            indices = [self._cast_var(index, types.intp)]
        return element_pointer(self.context, self.builder, kind, self.loadvar(array.name), indices)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        sides = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        value = self.context.get_function(operation, signature)(self.builder, sides)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not _is_element(*signature.args):
            return super().lower_getitem(result, expression, array, index, signature)
        value = self.builder.load(self._element(array, index))
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not _is_element(*signature.args[:2]):
            return super().lower_setitem(array, index, value, signature)
        return self.builder.store(self._cast_var(value, signature.args[0].dtype), self._element(array, index))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "bocpd_lowering"
    lowering_class = _Lower


class _KernelCode(codegen.JITCodeLibrary):
    """It is optimised once, as a whole."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperCode(_KernelCode):
    """It never runs by itself, so only the kernels that take it in optimise it and make machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _remembering(context: Any) -> Any:
    """A typing context that works out each call once, whatever constants it is given."""
    other = copy.copy(context)
    resolved = cache(lambda function, given: context.resolve_function_type(function, given, {}))

    def resolve(function: Any, given: Any, named: Any) -> Any:
        if named:
            return context.resolve_function_type(function, given, named)
        return resolved(function, tuple(map(types.unliteral, given)))

    other.resolve_function_type, other.resolve_setitem = resolve, cache(other.resolve_setitem)
    return other


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, compiler_machinery.PassManager("kernel")
        code = _HelperCode if state.flags.no_compile else _KernelCode
        state.typingctx = _remembering(state.typingctx)
        state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            typed_passes.NopythonTypeInference,
            typed_passes.AnnotateTypes,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


def kernel(function: Function) -> Any:
    """Compile a function that Python calls, with this pipeline."""
    return compile_and_cache(function, pipeline_class=Pipeline, **_FLAGS)


def _for_kernels(function: Function, **options: bool) -> Function:
    """Let compiled code call the function. To Python it stays as it is."""

    @cache
    def compiled(given: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(
            flags, {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **options, **_FLAGS}
        )
        flags.no_compile = True
        WATCHER.count_one()
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, given, None, flags, {}, pipeline_class=Pipeline)

    class Typing(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, given: Any, _named: Any) -> Any:
            return compiled(tuple(map(types.unliteral, given))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        made = compiled(signature.args)
        context.add_linking_libs([made.library])
        return context.call_internal(builder, made.fndesc, signature, values)

    templates.infer_global(function, types.Function(Typing))
    return function


def helper(function: Function) -> Any:
    """Compile a function for kernels to call. It is copied into each: passing arrays is slow."""
    return _for_kernels(function, forceinline=True)


def routine(function: Function) -> Any:
    """As `helper`, for a function that does enough work to be worth a call."""
    return _for_kernels(function)
