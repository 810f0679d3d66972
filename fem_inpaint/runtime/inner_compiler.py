"""Compilation of a function that only kernels call, without the work that would be thrown away.

Numba optimises every function and makes machine code of it, and then does both again within each
caller. This stops at LLVM's intermediate code, so that only the kernel is optimised.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_COMPILED: dict[Any, Any] = {}


class _Unfinished(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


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
