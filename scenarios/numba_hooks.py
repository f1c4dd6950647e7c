"""The private parts of numba that we use, and a test of whether the installed numba has them.

Each of these *hooks* only saves time, so the code that uses one can fall back on numba's public interface.
"""

import warnings
from functools import cache
from pkgutil import resolve_name

# By purpose, as "module:name" under `numba.core`.
HOOKS = {
    "cache": (  # checked_cache.py. Without it, every process compiles
        "caching:FunctionCache.save_overload",
        "caching:FunctionCache._load_overload",
        "registry:cpu_target",
        "runtime:rtsys.initialize",
        "caching:IndexDataCacheFile.save",
        "caching:IndexDataCacheFile.load",
        "caching:IndexDataCacheFile._load_index",
        "ccallback:FunctionCache",
        "dispatcher:FunctionCache",
        "compiler_lock:global_compiler_lock",
        "serialize:dumps",
    ),
    "linking": (  # abm/kernel/primitives/linking.py. Without it, each step is optimized twice
        "codegen:JITCodeLibrary._optimize_final_module",
        "codegen:JITCodeLibrary._finalize_final_module",
        "compiler:Compiler.compile_extra",
        "compiler:Flags.no_compile",
        "base:BaseContext.insert_user_function",
    ),
    "handles": (  # abm/kernel/primitives/handles.py. Without it, tuples are passed field by field
        "imputils:lower_getattr_generic",
        "typing.templates:AttributeTemplate",
        "typing.templates:infer_getattr",
        "cgutils:gep_inbounds",
        "cgutils:alloca_once_value",
        "cgutils:pack_array",
        "cgutils:_StructProxy._get_ptr_by_name",
    ),
    "widening": ("dispatcher:Dispatcher.get_call_template",),  # without it, each integer type compiles anew
    "no reference counts": ("cpu:CPUTargetOptions._nrt",),
}


@cache
def available(purpose: str) -> bool:
    """Returns whether this numba has all the hooks for a purpose. If it does not, a warning says so, once."""
    for hook in HOOKS[purpose]:
        try:
            resolve_name(f"numba.core.{hook}")
        except (ImportError, AttributeError):
            warnings.warn(
                f"This numba has no numba.core.{hook.replace(':', '.')}, so epicheck compiles in a plainer "
                "and slower way. To get the speed back, upgrade epicheck or install an older numba.",
                RuntimeWarning,
                stacklevel=2,
            )
            return False
    return True
