"""Vectors of 16 whole numbers as values in numba code.

They are LLVM's generic vectors, which it turns into whatever the processor has: one AVX-512 register, two of
AVX2, four of NEON. Numba's own vectoriser would keep a running state in memory, not in registers.

A distance is held as the bits of its float32. Floats that are not negative sort as their bits do, and
processors compare whole numbers faster. Nothing here checks bounds, and arrays must be C-contiguous.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.extending import intrinsic, models, register_model

WIDTH = 16
FAR = 0x7FFFFFFF

_WHOLE = ir.VectorType(ir.IntType(32), WIDTH)
_FLOAT = ir.VectorType(ir.FloatType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WHOLE)


_LANES = _Lanes()


def _constant(value: int) -> Any:
    return ir.Constant(_WHOLE, [value] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _WHOLE.as_pointer()), [row])


def _pick(builder: Any, relation: str, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(relation, a, b), a, b)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row number `row` of a 32-bit array, seen as rows of `WIDTH`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, row), build


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, row, lanes), build


@intrinsic
def transpose(_: Any, array: Any, row: Any) -> Any:
    """Transpose, in place, the square of `WIDTH` rows that starts at `row`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values)
        addresses = [builder.gep(first, [ir.IntType(32)(number)]) for number in range(WIDTH)]
        rows, half = [builder.load(address, align=4) for address in addresses], WIDTH // 2
        zipped = [lane + side for lane in range(WIDTH) for side in (0, WIDTH)]
        picks = [ir.Constant(_WHOLE, zipped[:WIDTH]), ir.Constant(_WHOLE, zipped[WIDTH:])]
        # Each round rotates the bits of (row, lane) by one place.
        for _round in range(half.bit_length()):
            rows = [builder.shuffle_vector(rows[i], rows[i + half], p) for i in range(half) for p in picks]
        for address, lanes in zip(addresses, rows, strict=True):
            builder.store(lanes, address, align=4)

    return types.void(array, row), build


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.cast(builder, values[0], signature.args[0], types.int32)
        first = builder.insert_element(_constant(0), whole, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _constant(0))

    return _LANES(number), build


@intrinsic
def gap(_: Any, a: Any, b: Any) -> Any:
    """|a − b| of the floats whose bits the lanes hold."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        difference = builder.fsub(*(builder.bitcast(value, _FLOAT) for value in values))
        return builder.and_(builder.bitcast(difference, _WHOLE), _constant(FAR))

    return _LANES(a, b), build


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger of two in each lane."""
    return _LANES(a, b), lambda context, builder, signature, values: _pick(builder, ">", *values)


@intrinsic
def tally(_: Any, counts: Any, step: Any, a: Any, b: Any) -> Any:
    """`counts`, plus `step` in the lanes where a < b."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        below = builder.icmp_signed("<", values[2], values[3])
        return builder.select(below, builder.add(values[0], values[1]), values[0])

    return _LANES(counts, step, a, b), build


@intrinsic
def any_below(_: Any, a: Any, b: Any) -> Any:
    """Whether a < b in some lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.icmp_signed("<", *values), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(a, b), build


@intrinsic
def empty_ranking(_: Any, places: Any) -> Any:
    """A ranking with as many places as the tuple `places` has, each at `FAR`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, [_constant(FAR)] * len(places))

    return types.UniTuple(_LANES, len(places))(places), build


@intrinsic
def ranked(_: Any, ranking: Any, entrant: Any) -> Any:
    """In each lane, the smallest of a rising `ranking` and an `entrant`, still rising."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kept, moving = [], values[1]
        for held in cgutils.unpack_tuple(builder, values[0]):
            kept.append(_pick(builder, "<", held, moving))
            moving = _pick(builder, ">", held, moving)
        return context.make_tuple(builder, signature.return_type, kept)

    return typing.signature(ranking, ranking, entrant), build
