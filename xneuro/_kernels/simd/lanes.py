"""Vectors of 16 whole numbers as values in numba code.

They are LLVM's generic vectors, which it turns into whatever the processor has: one AVX-512 register, two of
AVX2, four of NEON. Numba's own vectoriser would keep a running state in memory, not in registers.

A distance is held as the bits of its float32. Floats that are not negative sort as their bits do, and
processors compare whole numbers faster. Nothing here checks bounds, and arrays must be C-contiguous.

The functions that end in `_halves` see the same vector as 32 numbers of 16 bits, and so do twice the work.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.extending import intrinsic, models, register_model

WIDTH = 16
FAR = 0x7FFFFFFF

_WHOLE = ir.VectorType(ir.IntType(32), WIDTH)
_HALVES = ir.VectorType(ir.IntType(16), 2 * WIDTH)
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


def _view(builder: Any, values: Any, vector: Any) -> list[Any]:
    return [builder.bitcast(value, vector) for value in values]


def _define_larger(vector: Any) -> Any:
    def larger(_: Any, a: Any, b: Any) -> Any:
        """The larger of two in each lane."""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.bitcast(_pick(builder, ">", *_view(builder, values, vector)), _WHOLE)

        return _LANES(a, b), build

    return intrinsic(larger)


def _define_any_below(vector: Any) -> Any:
    def any_below(_: Any, a: Any, b: Any) -> Any:
        """Whether a < b in some lane."""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            below = builder.icmp_signed("<", *_view(builder, values, vector))
            mask = builder.bitcast(below, ir.IntType(vector.count))
            return builder.icmp_unsigned("!=", mask, mask.type(0))

        return types.boolean(a, b), build

    return intrinsic(any_below)


larger, larger_halves = map(_define_larger, (_WHOLE, _HALVES))
any_below, any_below_halves = map(_define_any_below, (_WHOLE, _HALVES))


def _insert(builder: Any, ranking: list[Any], entrant: Any) -> list[Any]:
    kept = []
    for held in ranking:
        kept.append(_pick(builder, "<", held, entrant))
        entrant = _pick(builder, ">", held, entrant)
    return kept


def _exchange(builder: Any, values: list[Any], couples: list[tuple[int, int]]) -> list[Any]:
    """`values` after a sorting network, which puts each of the `couples` of places in order."""
    for low, high in couples:
        a, b = values[low], values[high]
        values[low], values[high] = _pick(builder, "<", a, b), _pick(builder, ">", a, b)
    return values


@intrinsic
def ranked(_: Any, ranking: Any, entrant: Any) -> Any:
    """In each lane, the smallest of a rising `ranking` and an `entrant`, still rising."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kept = _insert(builder, cgutils.unpack_tuple(builder, values[0]), values[1])
        return context.make_tuple(builder, signature.return_type, kept)

    return typing.signature(ranking, ranking, entrant), build


@intrinsic
def ranked_halves(_: Any, ranking: Any, entrants: Any) -> Any:
    """`ranked` in each half, for a tuple of four entrants."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kept, new = (_view(builder, cgutils.unpack_tuple(builder, value), _HALVES) for value in values)
        if len(kept) == 4:
            # Against the falling entrants, the smaller of each place are the best four: 22 steps, not 28.
            falling = _exchange(builder, new, [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)])[::-1]
            best = [_pick(builder, "<", a, b) for a, b in zip(kept, falling, strict=True)]
            kept = _exchange(builder, best, [(0, 2), (1, 3), (0, 1), (2, 3)])
        else:
            for entrant in new:
                kept = _insert(builder, kept, entrant)
        return context.make_tuple(builder, signature.return_type, _view(builder, kept, _WHOLE))

    return typing.signature(ranking, ranking, entrants), build


@intrinsic
def add_with_square(_: Any, totals: Any, squares: Any, terms: Any) -> Any:
    """`totals` + `terms` and `squares` + `terms`², of the floats whose bits the lanes hold."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, square, term = _view(builder, values, _FLOAT)
        sums = [builder.fadd(total, term), builder.fadd(square, builder.fmul(term, term))]
        return context.make_tuple(builder, signature.return_type, _view(builder, sums, _WHOLE))

    return types.UniTuple(_LANES, 2)(totals, squares, terms), build


@intrinsic
def filled_ranking(_: Any, places: Any, lanes: Any) -> Any:
    """A ranking with as many places as the tuple `places` has, each at `lanes`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, [values[1]] * len(places))

    return types.UniTuple(_LANES, len(places))(places, lanes), build


@intrinsic
def spread_halves(_: Any, number: Any) -> Any:
    """The last 16 bits of one number in every half."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        half = context.cast(builder, values[0], signature.args[0], types.int16)
        first = builder.insert_element(ir.Constant(_HALVES, None), half, ir.IntType(32)(0))
        picks = ir.Constant(ir.VectorType(ir.IntType(32), 2 * WIDTH), None)
        return builder.bitcast(builder.shuffle_vector(first, first, picks), _WHOLE)

    return _LANES(number), build


@intrinsic
def tally(_: Any, counts: Any, a: Any, b: Any) -> Any:
    """`counts`, plus 1 in the lanes where a < b."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(values[0], builder.sext(builder.icmp_signed("<", *values[1:]), _WHOLE))

    return _LANES(counts, a, b), build


@intrinsic
def tally_between_halves(_: Any, counts: Any, low: Any, middle: Any, high: Any) -> Any:
    """`counts`, plus 1 in the halves where low < middle ≤ high."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        held, a, b, c = _view(builder, values, _HALVES)
        is_between = builder.and_(builder.icmp_signed("<", a, b), builder.icmp_signed("<=", b, c))
        return builder.bitcast(builder.sub(held, builder.sext(is_between, _HALVES)), _WHOLE)

    return _LANES(counts, low, middle, high), build


@intrinsic
def bin_halves(_: Any, lanes: Any, least: Any, shift: Any, last: Any) -> Any:
    """min((lanes − least) >> shift, last) in each half. No half of `lanes` may be below `least`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers, low, places, high = _view(builder, values, _HALVES)
        bins = builder.lshr(builder.sub(numbers, low), places)
        return builder.bitcast(builder.select(builder.icmp_unsigned("<", bins, high), bins, high), _WHOLE)

    return _LANES(lanes, least, shift, last), build
