"""The one vector instruction sequence of the kernel, spelt out for LLVM.

Numba does not vectorise a short loop over dates by itself; written this way the kernel is
about three times faster, on any processor that LLVM knows.
"""

from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from xr_tropo.sampling.kernels import LANES


def _blend_columns(
    _: Any, table: Any, columns: Any, sideways: Any, upward: Any, target: Any, at: Any
) -> Any:
    """Store ``Σ sideways[i] upward[k] table[columns[i] + k LANES:][:LANES]`` at ``target[at:]``.

    The arrays are flat float32; `columns` and the weights are tuples. Bounds are not checked.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)
        int32 = ir.IntType(32)

        def address(argument: int, offset: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, args[argument])
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        def weighted(weights: Any, vectors: list) -> Any:
            terms = []
            for n, values in enumerate(vectors):
                weight = builder.extract_value(weights, n)
                weight = builder.insert_element(vector(None), weight, int32(0))
                weight = builder.shuffle_vector(weight, weight, ir.VectorType(int32, LANES)(None))
                terms.append(builder.fmul(weight, values, flags=["contract"]))
            return reduce(partial(builder.fadd, flags=["contract"]), terms)

        def column(n: int) -> Any:
            first = address(0, builder.extract_value(args[1], n))
            levels = (builder.gep(first, [int32(k)]) for k in range(len(upward)))
            return weighted(args[3], [builder.load(level, align=4) for level in levels])

        total = weighted(args[2], [column(n) for n in range(len(columns))])
        builder.store(total, address(4, args[5]), align=4)

    return types.none(table, columns, sideways, upward, target, at), generate


blend_columns: Any = intrinsic(_blend_columns)
