"""Eight doubles at a time, as LLVM vectors, which LLVM splits to suit any processor.

Positions count elements from the start of a C-ordered array, and are not checked. A mask is an
integer with one bit a lane.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_I32, _I64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _Lanes()


class Emitter:
    """What an instruction needs in order to write its LLVM code."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.builder = builder
        self.features = context.codegen().magic_tuple()[2].split(",")

    def at(self, array: Any, position: Any, element: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array, [position]), element.as_pointer())

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)

    def vector(self, values: list[Any]) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, _I32(lane))
        return vector


def instruction(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(emitter, *values)` callable from kernels. Arrays arrive as their data pointers."""

    def declare(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(
                    signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True
                )
            ]
            value = emit(Emitter(context, builder), *values)
            return context.get_dummy_value() if result is types.none else value

        def typed(_: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types(arguments)), generate

        typed.__name__ = emit.__name__
        return intrinsic(typed)

    return declare


@instruction(_LANES)
def load(e: Emitter, array: Any, position: Any) -> Any:
    return e.builder.load(e.at(array, position, _VECTOR), align=8)


@instruction(types.none)
def store(e: Emitter, array: Any, position: Any, vector: Any) -> None:
    e.builder.store(vector, e.at(array, position, _VECTOR), align=8)


@instruction(_LANES)
def broadcast(e: Emitter, value: Any) -> Any:
    return e.vector([value] * LANES)


@instruction(_LANES)
def gather(e: Emitter, array: Any, start: Any, indices: Any, position: Any) -> Any:
    """array[start + indices[position + lane]] in each lane."""
    row, first = e.builder.gep(array, [start]), e.builder.gep(indices, [position])
    offsets = [e.builder.load(e.at(first, _I64(lane), _I64)) for lane in range(LANES)]
    return e.vector([e.builder.load(e.builder.gep(row, [offset])) for offset in offsets])


def _packed_four(e: Emitter, vector: Any, first: int, chosen: Any) -> Any:
    """AVX2 cannot compress, but it can permute the halves of four doubles as a table says."""
    builder, halves = e.builder, ir.VectorType(_I32, 8)
    orders = [[h for h in range(8) if mask >> (h // 2) & 1] for mask in range(16)]
    orders = [order + [0] * (8 - len(order)) for order in orders]
    table = ir.ArrayType(halves, 16)([halves(order) for order in orders])
    stored = cgutils.global_constant(builder.module, "packing_orders", table)
    order = builder.load(builder.gep(stored, [_I64(0), chosen]), align=4)
    lanes = ir.VectorType(_I32, 4)(list(range(first, first + 4)))
    four = builder.bitcast(builder.shuffle_vector(vector, vector, lanes), halves)
    return e.call("llvm.x86.avx2.permd", halves, four, order)


@instruction(types.none)
def compress_store(e: Emitter, array: Any, position: Any, vector: Any, mask: Any) -> None:
    """Store the mask's lanes side by side. All eight places from `position` may be written."""
    builder = e.builder
    if "+avx2" in e.features:
        for first in (0, 4):
            chosen = builder.and_(builder.lshr(mask, _I64(first)), _I64(15))
            packed = _packed_four(e, vector, first, chosen)
            builder.store(packed, e.at(array, position, packed.type), align=8)
            position = builder.add(position, builder.ctpop(chosen))
        return
    for lane in range(LANES):
        builder.store(builder.extract_element(vector, _I32(lane)), e.at(array, position, _DOUBLE))
        position = builder.add(position, builder.and_(builder.lshr(mask, _I64(lane)), _I64(1)))


def _arithmetic(operation: str) -> Any:
    return instruction(_LANES)(lambda e, a, b: getattr(e.builder, operation)(a, b))


plus, minus, times, over = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))


@instruction(_LANES)
def magnitude(e: Emitter, a: Any) -> Any:
    return e.call("llvm.fabs.v8f64", _VECTOR, a)


@instruction(types.float64)
def least_lane(e: Emitter, a: Any) -> Any:
    return e.call("llvm.vector.reduce.fmin.v8f64", _DOUBLE, a)


@instruction(_LANES)
def plus_product(e: Emitter, total: Any, a: Any, b: Any) -> Any:
    return e.call("llvm.fmuladd.v8f64", _VECTOR, a, b, total)


@instruction(_LANES)
def least(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.select(e.builder.fcmp_ordered("<", a, b), a, b)


@instruction(types.int64)
def below(e: Emitter, a: Any, b: Any) -> Any:
    """The mask of the lanes where a < b."""
    flags = e.builder.fcmp_ordered("<", a, b)
    return e.builder.zext(e.builder.bitcast(flags, ir.IntType(LANES)), _I64)


@instruction(types.int64)
def count_bits(e: Emitter, word: Any) -> Any:
    return e.builder.ctpop(word)


@instruction(types.int64)
def lowest_bit(e: Emitter, word: Any) -> Any:
    return e.builder.cttz(word, ir.IntType(1)(0))


@instruction(types.int64)
def highest_bit(e: Emitter, word: Any) -> Any:
    return e.builder.sub(_I64(63), e.builder.ctlz(word, ir.IntType(1)(0)))


@instruction(types.int64)
def take_ticket(e: Emitter, counter: Any) -> Any:
    """counter[0], raised by one atomically, so that no two threads get the same."""
    return e.builder.atomic_rmw("add", counter, _I64(1), "monotonic")


@instruction(types.float64)
def real_at(e: Emitter, array: Any, position: Any) -> Any:
    """array[position], without the test for a negative index that Numba would add."""
    return e.builder.load(e.at(array, position, _DOUBLE))


@instruction(types.int64)
def int_at(e: Emitter, array: Any, position: Any) -> Any:
    """The same for an array of integers."""
    return e.builder.load(e.at(array, position, _I64))


@instruction(types.none)
def put(e: Emitter, array: Any, position: Any, value: Any) -> None:
    """array[position] = value, which must have the array's own type."""
    e.builder.store(value, e.at(array, position, value.type))
