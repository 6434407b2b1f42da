"""The one vector instruction sequence of the kernel, spelt out for LLVM.

Numba does not vectorise a short loop over dates by itself; written this way the kernel is
about three times faster, on any processor that LLVM knows.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8  # dates handled by one instruction: 256 bits of float32


def vectors(count: int) -> np.ndarray:
    """Zeros of shape (count, LANES), placed so that no row straddles two cache lines."""
    memory = np.zeros((count + 1) * LANES, np.float32)
    start = -memory.ctypes.data % (LANES * memory.itemsize) // memory.itemsize
    return memory[start : start + count * LANES].reshape(count, LANES)


def _weighted_sum(_: Any, source: Any, starts: Any, weights: Any, target: Any, at: Any) -> Any:
    """``target[at:at + LANES] = Σ weights[n] * source[starts[n]:starts[n] + LANES]``.

    The arrays are flat float32, `starts` and `weights` are tuples. Bounds are not checked.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)
        int32 = ir.IntType(32)

        def address(argument: int, offset: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, args[argument])
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        def term(n: int) -> Any:
            weight = builder.insert_element(
                vector(None), builder.extract_value(args[2], n), int32(0)
            )
            weight = builder.shuffle_vector(weight, weight, ir.VectorType(int32, LANES)(None))
            values = builder.load(address(0, builder.extract_value(args[1], n)), align=4)
            return builder.fmul(weight, values, flags=["contract"])

        total = term(0)
        for n in range(1, len(starts)):
            total = builder.fadd(total, term(n), flags=["contract"])
        builder.store(total, address(3, args[4]), align=4)

    return types.none(source, starts, weights, target, at), generate


weighted_sum: Any = intrinsic(_weighted_sum)
