"""Compiling a kernel's helpers only as far as their callers need.

numba optimises each function, with all that it calls, and makes machine code of it. For a helper that Python never
calls this is wasted, and it is done again at each level of calling. These helpers are only typed and lowered; the
kernel then links them all and is optimised once. That rests on numba's insides, so any other release of numba than
the one tried compiles helpers in its usual way.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core import analysis, codegen, compiler, compiler_machinery, ir, ir_utils, registry
from numba.core.types import misc

from simrun.jit.references import switch_of

_IS_TRIED = numba.version_info.short == (0, 68) and not numba.config.DISABLE_JIT
# Wrappers for Python would take longer to compile than the helpers themselves.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# These passes serve what no helper has: closures, `with`, unrolling, array expressions and inlining by numba.
_IDLE_PASSES = (
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "GenericRewrites",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "NopythonRewrites",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
)


class _NoEnvironment:
    """Stands for the code generator, which has no address for a helper's Python environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


class _Unoptimised(codegen.JITCodeLibrary):
    """A helper's code, which is neither optimised nor made into machine code until a kernel links it."""

    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """The helper with all that it calls, each once. Only a kernel asks for this."""
        reached: list[Any] = [self]
        for library in reached:  # The list grows as it is read.
            if not isinstance(library, _Unoptimised):
                continue
            for callee in library._linking_libraries:
                if callee not in reached:
                    reached.append(callee)
        module_of = codegen.JITCodeLibrary._get_module_for_linking
        whole = module_of(self).clone()
        for library in reached[1:]:
            whole.link_in(module_of(library), preserve=True)
        return whole

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _EventLoop(codegen.JITCodeLibrary):
    """An event loop's code, optimised without unrolling or vectorising: its inner loops go round once or twice."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.linkonce_odr:
                # Not "internal": that leaves a symbol, and other kernels would call this copy, whose arguments differ.
                function.linkage = "private"
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = False
        options.loop_vectorization = False
        options.loop_interleaving = False
        options.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _DropSwitchedOff(compiler_machinery.FunctionPass):
    """Removes the branches that a switch rules out before they are typed, so that what they call is never compiled."""

    _name = "drop_switched_off"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        argument_types = dict(zip(code.arg_names, state.args, strict=True))
        is_changed = False
        for block in code.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                read = assignment.value
                if not (isinstance(read, ir.Expr) and read.op == "getattr"):
                    continue
                switch = switch_of(argument_types.get(read.value.name), read.attr)
                if switch is not None:
                    assignment.value = ir.Const(switch, read.loc)
                    is_changed = True
        if is_changed:
            code._definitions = ir_utils.build_definitions(code.blocks)
            analysis.dead_branch_prune(code, state.args)
        return is_changed


class _Pipeline(compiler.Compiler):
    library: type = _Unoptimised

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(stage, label) for stage, label in pipeline.passes if stage.__name__ not in _IDLE_PASSES]
        processing = next(stage for stage, _ in pipeline.passes if stage.__name__ == "IRProcessing")
        pipeline.add_pass_after(_DropSwitchedOff, processing)
        pipeline.finalize()
        return [pipeline]


class _EventLoopPipeline(_Pipeline):
    library = _EventLoop


EVENT_LOOP_OPTIONS = {"pipeline_class": _EventLoopPipeline} if _IS_TRIED else {}


class _Helper(registry.CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Type a call by its arguments' types alone; numba would compile the helper anew for each constant."""
        return super().get_call_template(tuple(map(misc.unliteral, arguments)), keywords)


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """The function, compiled for kernels to call."""
    if not _IS_TRIED:
        return numba.njit(**_OPTIONS, **options)(function)
    return _Helper(function, targetoptions={"nopython": True, **_OPTIONS, **options}, pipeline_class=_Pipeline)
