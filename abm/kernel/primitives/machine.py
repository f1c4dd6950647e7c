"""Machine instructions that numba has no name for, written as LLVM intrinsics."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# at(i) is an index that is known not to be negative. numba then skips its test for counting from the end.
at: Any = np.uint64


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """prefetch(array, index): start fetching an element into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        place = builder.gep(data, [context.cast(builder, args[1], index, types.int64)])
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(place, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.void(array, index), generate


def _to_index(typing: Any, word: Any, size: Any) -> Any:
    """to_index(word, size): ⌊word · size / 2⁶⁴⌋, which turns a random word into an index below `size`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.uint64, types.int64), generate


def _select(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """select(condition, yes, no): one of two integers, with no branch for the processor to mispredict."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        # The mask passes through an empty instruction, or the compiler would bring the branch back.
        mask = builder.asm(ir.FunctionType(word, [word]), "", "=r,0", [builder.sext(args[0], word)], False)
        return builder.xor(args[2], builder.and_(builder.xor(args[1], args[2]), mask))

    return types.int64(types.boolean, types.int64, types.int64), generate


def _trailing_zeros(typing: Any, word: Any) -> Any:
    """trailing_zeros(word): the place of its lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return word(word), generate


def _call(typing: Any, address: Any, record: Any) -> Any:
    """call(address, record): run a compiled `float(record)`. Rules plug in without a new kernel."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [args[1].type])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1]])

    return types.float64(address, record), generate


prefetch: Any = intrinsic(_prefetch)
to_index: Any = intrinsic(_to_index)
select: Any = intrinsic(_select)
trailing_zeros: Any = intrinsic(_trailing_zeros)
call: Any = intrinsic(_call)
