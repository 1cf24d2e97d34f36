"""Operations on `LANES` neighbouring int32 at once, for use inside kernels.

The spans that are correlated are only an object wide. A compiled loop spends most of such a span
getting started, so these state the vectors outright; LLVM fits them to any processor.
"""

from typing import Any

from llvmlite import ir
from numba import extending

LANES = 16
# Numba passes each of these a first argument of its own, which its callers leave out.
intrinsic: Any = extending.intrinsic


def _vector() -> Any:
    return ir.VectorType(ir.IntType(32), LANES)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _at(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _vector().as_pointer())


def _load(builder: Any, data: Any, index: Any) -> Any:
    return builder.load(_at(builder, data, index), align=4)


def _spread(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    lane, zeros = _vector().element, _vector()(None)
    first = builder.insert_element(zeros, builder.trunc(number, lane), lane(0))
    return builder.shuffle_vector(first, zeros, zeros)


def _signed(builder: Any, lanes: Any, sign: Any) -> Any:
    """The lanes times ±1, without a multiplication."""
    flip = _spread(builder, builder.ashr(sign, sign.type(1)))
    return builder.sub(builder.xor(lanes, flip), flip)


def _bits(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(LANES)), ir.IntType(64))


@intrinsic
def sum_runs(
    typing: Any, prefix: Any, offsets: Any, count: Any, at: Any, sums: Any, to: Any
) -> Any:
    """``sums[to + i] = Σᵣ prefix[at + i + offsets[r, 1]] − prefix[at + i + offsets[r, 0]]``"""
    from numba.core import cgutils, types

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        prefix, offsets, sums = (
            _data(context, builder, signature.args[n], values[n]) for n in (0, 1, 4)
        )
        count, at = values[2:4]
        total = cgutils.alloca_once_value(builder, _vector()(None))
        with cgutils.for_range(builder, count) as loop:
            pair = builder.gep(offsets, [builder.add(loop.index, loop.index)])
            left, right = (
                builder.add(at, builder.load(builder.gep(pair, [at.type(n)]))) for n in (0, 1)
            )
            run = builder.sub(_load(builder, prefix, right), _load(builder, prefix, left))
            builder.store(builder.add(builder.load(total), run), total)
        builder.store(builder.load(total), _at(builder, sums, values[5]), align=4)

    return types.void(prefix, offsets, types.int64, types.int64, sums, types.int64), build


@intrinsic
def exceeds(typing: Any, sums: Any, at: Any, floor: Any, sign: Any) -> Any:
    """Bit i: whether ``sign`` times ``sums[at + i]`` is above the floor."""
    from numba.core import types

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, (at, floor, sign) = _data(context, builder, signature.args[0], values[0]), values[1:]
        here = _signed(builder, _load(builder, data, at), sign)
        return _bits(builder, builder.icmp_signed(">", here, _spread(builder, floor)))

    return types.int64(sums, *[types.int64] * 3), build


@intrinsic
def summits(typing: Any, sums: Any, at: Any, step: Any, sign: Any) -> Any:
    """Bit i: whether ``sums[at + i]`` beats the value ``step`` before, and matches that after.

    So a tie goes to the first of those tied. With a ``sign`` of −1, the lower is the better.
    """
    from numba.core import types

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, (at, step, sign) = _data(context, builder, signature.args[0], values[0]), values[1:]
        places = builder.sub(at, step), at, builder.add(at, step)
        before, here, after = (_signed(builder, _load(builder, data, p), sign) for p in places)
        rises, holds = (
            builder.icmp_signed(">", here, before),
            builder.icmp_signed(">=", here, after),
        )
        return _bits(builder, builder.and_(rises, holds))

    return types.int64(sums, *[types.int64] * 3), build


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    from numba.core import cgutils, types

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), build
