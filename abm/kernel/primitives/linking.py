"""A numba pipeline that compiles a step only as far as linking needs, as in link-time optimization.

numba would optimize each step and turn it into machine code, and then do both again in every caller that
inlines it. Here both are done once, for the whole kernel that Python calls.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class StepCompiler(Compiler):
    def __init__(
        self, typing: Any, target: Any, _: Any, args: Any, returns: Any, flags: Any, *rest: Any
    ) -> None:
        flags.no_compile = True
        super().__init__(typing, target, _ForLinking(target.codegen(), "step"), args, returns, flags, *rest)

    def compile_extra(self, function: Any) -> Any:
        result = super().compile_extra(function)
        name = object().__sizeof__  # numba finds a step by its entry point: any built-in of its own will do
        self.state.targetctx.insert_user_function(name, result.fndesc, [result.library])
        return result._replace(entry_point=name)
