"""Products of small float32 or float64 matrices, added into parts of larger ones, from compiled code.

BLAS copies both factors before it multiplies, which at these sizes adds a third or more to the time.
Here, a patch of the result stays in vector registers while the factors are read where they lie.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

# A patch has this many rows, and is one to three vectors of this many bytes wide.
ROWS = 4
VECTOR_BYTES = 64 if "+avx512f" in get_host_cpu_features() else 32

_LINE_BYTES = 64


@njit(cache=True, nogil=True)
def aligned(rows: int, columns: int, dtype: Any) -> np.ndarray:
    """Zeros with room for whole patches. Rows are an odd number of cache lines apart, so they share no set."""
    itemsize = np.empty(0, dtype).itemsize
    line = _LINE_BYTES // itemsize
    height, width = -(-rows // line) * line, (-(-columns // line) | 1) * line
    flat = np.zeros(height * width + line, dtype)
    skip = (-np.int64(flat.ctypes.data) % _LINE_BYTES) // itemsize
    return flat[skip : skip + height * width].reshape(height, width)


@njit(cache=True, nogil=True)
def add_product(c: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """c += a @ b, for slices of `aligned` arrays that start at a patch; `a` may be transposed.

    Nothing checks bounds. Whole patches are computed, so up to `ROWS` − 1 more rows of `a` and `c`, and
    less than a vector more of the columns of `b` and `c`, take part.
    """
    width = VECTOR_BYTES // c.itemsize
    column, left = 0, -(-c.shape[1] // width)
    while left:
        # One vector alone would wait for its own sums, so four are taken as two and two.
        vectors = 2 if left == 4 else min(left, 3)
        for row in range(0, c.shape[0], ROWS):
            if vectors == 3:
                _add_patch(c, a, b, row, column, (0, 0, 0))
            elif vectors == 2:
                _add_patch(c, a, b, row, column, (0, 0))
            else:
                _add_patch(c, a, b, row, column, (0,))
        column, left = column + vectors * width, left - vectors


class _Matrix:
    """Writes the instructions that reach a matrix's elements, counted from (row, column)."""

    def __init__(self, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> None:
        self.builder, self.strides = builder, cgutils.unpack_tuple(builder, array.strides)
        self.kind = kind
        self.start = builder.bitcast(array.data, cgutils.voidptr_t)
        self.start = self._address(row, column)

    def _address(self, *index: Any) -> Any:
        address = self.start
        for stride, at in zip(self.strides, index, strict=True):
            address = self.builder.gep(address, [self.builder.mul(stride, _whole(at))])
        return address

    def vector(self, row: Any, number: int) -> Any:
        return self.builder.gep(
            self.builder.bitcast(self._address(row, 0), self.kind.as_pointer()), [_whole(number)]
        )

    def spread(self, row: Any, column: Any) -> Any:
        value = self.builder.load(
            self.builder.bitcast(self._address(row, column), self.kind.element.as_pointer())
        )
        first = self.builder.insert_element(self.kind(None), value, _whole(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.kind.count)(None))


def _whole(number: Any) -> Any:
    return cgutils.intp_t(number) if isinstance(number, int) else number


@intrinsic
def _add_patch(_: Any, c: Any, a: Any, b: Any, row: Any, column: Any, vectors: Any) -> Any:
    """The patch at (row, column), as many vectors wide as the tuple `vectors` is long."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [context.make_array(signature.args[k])(context, builder, values[k]) for k in range(3)]
        kind = ir.VectorType(context.get_value_type(c.dtype), 8 * VECTOR_BYTES // c.dtype.bitwidth)
        out = _Matrix(builder, kind, arrays[0], values[3], values[4])
        left = _Matrix(builder, kind, arrays[1], values[3], 0)
        right = _Matrix(builder, kind, arrays[2], 0, values[4])
        places = {own: out.vector(*own) for own in np.ndindex(ROWS, len(vectors))}
        sums = {
            own: cgutils.alloca_once_value(builder, builder.load(at, align=4)) for own, at in places.items()
        }
        with cgutils.for_range(builder, builder.extract_value(arrays[2].shape, 0)) as loop:
            terms = [builder.load(right.vector(loop.index, j), align=4) for j in range(len(vectors))]
            for i in range(ROWS):
                factor = left.spread(i, loop.index)
                for j, term in enumerate(terms):
                    product = builder.fmul(factor, term, flags=["contract"])
                    builder.store(
                        builder.fadd(builder.load(sums[i, j]), product, flags=["contract"]), sums[i, j]
                    )
        for own, at in places.items():
            builder.store(builder.load(sums[own]), at, align=4)

    if not c.dtype == a.dtype == b.dtype:
        return None
    return types.void(c, a, b, types.intp, types.intp, vectors), build
