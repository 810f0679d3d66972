"""Numba's compiler for loops that count no references, without the work that they do not need.

Numba optimises each function three times, so that it can prune reference counts in between, and
makes machine code of it. Then it does all that again within each caller. Here a function that only
kernels call stops at LLVM's intermediate code, and a kernel is optimised once.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_COMPILED: dict[Any, Any] = {}


class _OptimisedOnce(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        manager = self._codegen._module_pass_manager(opt=2)
        passes, *builder = manager if isinstance(manager, tuple) else [manager]  # Before 0.62.
        passes.run(self._final_module, *builder)


class _Unfinished(_OptimisedOnce):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OptimisedOnce(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class InnerCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        """Numba asks again for each caller whose options differ. Only one of those matters."""
        key = function, tuple(self.state.args), str(self.state.flags.fastmath)
        if key not in _COMPILED:
            _COMPILED[key] = self._compile(function)
        return _COMPILED[key]._replace(metadata=None)  # Its timers can be set only once.

    def _compile(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        # Numba files the result under a built-in function, its entry point, which nothing calls.
        result = super().compile_extra(function)._replace(entry_point=[].clear)
        result.target_context.insert_user_function(
            result.entry_point, result.fndesc, [result.library]
        )
        return result
