"""Compiling a function only as far as its callers need it.

numba optimizes each function together with all that it calls, and turns the whole into machine
code. So the solver's innermost loops would be compiled again for each level of calls above them.
Avoiding that takes private parts of numba, so this module fails to import if one of them is gone.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

for _name in ("_optimize_final_module", "_finalize_final_module", "_ensure_finalized"):
    getattr(JITCodeLibrary, _name)


class LinkOnly(Compiler):
    """numba's pipeline, ending with LLVM code that is optimized once, in the outermost caller."""

    def define_pipelines(self) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), self.state.func_id.func_name)
        return super().define_pipelines()


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """That is left to the caller."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *environment: Any) -> None:
        """Only code that handles Python objects needs one."""
