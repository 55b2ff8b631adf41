"""Sets of vertices as bits, and unit propagation over the colour classes of the clique search.

A set is a run of 64-bit words, handled 256 bits at a time. It is named by an array and the position
of its first word; `words` is a multiple of BLOCK.

Each colour class gets a byte of a 512-bit vector, and each member a bit of that byte: its slot. So
one vector operation counts what is left of every class. A set of classes is a 64-bit mask.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from stqpbench.bounds.compiler import INTS, inlined, structure
from stqpbench.bounds.lanes import Emitter, instruction, int_at, lowest_bit, put
from stqpbench.common.arrays import Indices

BLOCK = 4
_I64 = ir.IntType(64)
_BLOCK = ir.VectorType(_I64, BLOCK)
CLASSES, CLASS_SIZE = 64, 8
_SLOTS, _WORDS = CLASSES * CLASS_SIZE, 8
_BYTES = ir.VectorType(ir.IntType(8), CLASSES)


def width_for(n: int) -> int:
    """The words of a set of up to n vertices."""
    return -(-n // (64 * BLOCK)) * BLOCK


def _read(e: Emitter, array: Any, position: Any) -> Any:
    return e.builder.load(e.at(array, position, _BLOCK), align=8)


@instruction(types.none)
def _store_meet(e: Emitter, sets: Any, to: Any, first: Any, others: Any, second: Any) -> None:
    both = e.builder.and_(_read(e, sets, first), _read(e, others, second))
    e.builder.store(both, e.at(sets, to, _BLOCK), align=8)


@instruction(types.none)
def _store_difference(e: Emitter, sets: Any, to: Any, first: Any, others: Any, second: Any) -> None:
    rest = e.builder.and_(_read(e, sets, first), e.builder.not_(_read(e, others, second)))
    e.builder.store(rest, e.at(sets, to, _BLOCK), align=8)


@instruction(types.int64)
def _count_meet(e: Emitter, sets: Any, first: Any, others: Any, second: Any) -> Any:
    both = e.builder.and_(_read(e, sets, first), _read(e, others, second))
    return e.call("llvm.vector.reduce.add.v4i64", _I64, e.call("llvm.ctpop.v4i64", _BLOCK, both))


@inlined
def meet(sets: Indices, to: int, first: int, others: Indices, second: int, words: int) -> None:
    _store_meet(sets, to, first, others, second)
    w = BLOCK
    while w < words:
        _store_meet(sets, to + w, first + w, others, second + w)
        w += BLOCK


@inlined
def subtract(sets: Indices, to: int, first: int, others: Indices, second: int, words: int) -> None:
    _store_difference(sets, to, first, others, second)
    w = BLOCK
    while w < words:
        _store_difference(sets, to + w, first + w, others, second + w)
        w += BLOCK


@inlined
def overlap(sets: Indices, first: int, others: Indices, second: int, words: int) -> int:
    count, w = _count_meet(sets, first, others, second), BLOCK
    while w < words:
        count += _count_meet(sets, first + w, others, second + w)
        w += BLOCK
    return count


@inlined
def flip(sets: Indices, start: int, vertex: int) -> None:
    word = start + (vertex >> 6)
    put(sets, word, int_at(sets, word) ^ (1 << (vertex & 63)))


@inlined
def fill(sets: Indices, start: int, count: int, words: int) -> None:
    """Make a set of the first `count` vertices."""
    for w in range(words):
        rest = max(count - 64 * w, 0)
        put(sets, start + w, -1 if rest >= 64 else (1 << rest) - 1)


class Propagation(NamedTuple):
    slot_of: Indices  # by vertex
    vertex_at: Indices  # by slot; complemented (~) once its row is built
    covered: Indices  # the set of the vertices that have a slot
    rows: Indices  # a vector for each slot, and for an outsider: the slots of its non-neighbours
    trail: Indices  # a vector for each step: the slots still possible. The first has them all
    touched: Indices  # for each step, the classes that lost a member in it
    forced: Indices  # for each step, the class whose member it chose


PROPAGATION = structure(Propagation, *[INTS] * 7)


def new_propagation(n: int, width: int) -> Propagation:
    steps = CLASSES + 3
    sizes = (n, _SLOTS + n, width, (_SLOTS + 1) * _WORDS, steps * _WORDS, steps, steps)
    return Propagation(*[np.empty(size, np.int64) for size in sizes])


def _vector(e: Emitter, array: Any, number: Any) -> Any:
    return e.at(array, e.builder.mul(number, number.type(_WORDS)), _BYTES)


def _zero_bytes(e: Emitter, vector: Any) -> Any:
    return e.builder.bitcast(e.builder.icmp_unsigned("==", vector, _BYTES(None)), ir.IntType(64))


@instruction(types.none)
def _clear(e: Emitter, array: Any, number: Any) -> None:
    e.builder.store(_BYTES(None), _vector(e, array, number), align=8)


@instruction(types.int64)
def _exclude(e: Emitter, trail: Any, step: Any, rows: Any, slot: Any) -> Any:
    """Write the next step's vector as this one's without a row. Returns the classes that lose."""
    builder = e.builder
    before = builder.load(_vector(e, trail, step), align=8)
    lost = builder.and_(before, builder.load(_vector(e, rows, slot), align=8))
    following = _vector(e, trail, builder.add(step, step.type(1)))
    builder.store(builder.xor(before, lost), following, align=8)
    return builder.not_(_zero_bytes(e, lost))


def _with_at_most(members: int) -> Any:
    def classes(e: Emitter, trail: Any, step: Any) -> Any:
        vector = e.builder.load(_vector(e, trail, step), align=8)
        for _ in range(members):
            vector = e.builder.and_(vector, e.builder.sub(vector, _BYTES([1] * CLASSES)))
        return _zero_bytes(e, vector)

    return instruction(types.int64)(classes)


_empty, _at_most_one = _with_at_most(0), _with_at_most(1)


@inlined
def begin(p: Propagation, words: int) -> None:
    _clear(p.trail, np.int64(0))
    for w in range(words):
        put(p.covered, w, np.int64(0))


@inlined
def add_class(p: Propagation, sets: Indices, colour: int, k: int, size: int, words: int) -> None:
    """Make the set at `colour` class k. Its members must already have the class's first slots."""
    for w in range(words):
        put(p.covered, w, int_at(p.covered, w) | int_at(sets, colour + w))
    put(p.trail, k >> 3, int_at(p.trail, k >> 3) | ((1 << size) - 1) << (k & 7) * 8)


@inlined
def _build_row(p: Propagation, neighbours: Indices, vertex: int, slot: int, words: int) -> None:
    _clear(p.rows, slot)
    for w in range(words):
        bits = int_at(p.covered, w) & ~int_at(neighbours, vertex * neighbours.shape[1] + w)
        while bits:
            other = int_at(p.slot_of, w * 64 + lowest_bit(bits))
            bits &= bits - 1
            word = slot * _WORDS + (other >> 6)
            put(p.rows, word, int_at(p.rows, word) | (other != slot) << (other & 63))


@inlined
def refute(p: Propagation, neighbours: Indices, vertex: int, free: int, words: int) -> int:
    """Free classes that cannot all give a member to a clique with this vertex; 0 if none is found.

    It chooses the vertex, and then the last member left of any class, until a class runs out.
    """
    slot, step, waiting, units, chosen = np.int64(_SLOTS), np.int64(0), free, 0, 0
    while True:
        if vertex >= 0:
            _build_row(p, neighbours, vertex, slot, words)
            put(p.vertex_at, slot, ~vertex)
        put(p.forced, step, chosen)
        put(p.touched, step, _exclude(p.trail, step, p.rows, slot))
        step += 1
        empty = _empty(p.trail, step) & free
        if empty:
            blamed = 1 << lowest_bit(empty)
            for earlier in range(step - 1, 0, -1):
                is_cause = (int_at(p.touched, earlier) & blamed) != 0
                blamed |= int_at(p.forced, earlier) * is_cause
            return blamed
        units &= waiting
        if not units:
            units = _at_most_one(p.trail, step) & waiting
        if not units:
            return 0
        k = lowest_bit(units)
        chosen = 1 << k
        waiting ^= chosen
        slot = k * CLASS_SIZE + lowest_bit(int_at(p.trail, step * _WORDS + (k >> 3)) >> (k & 7) * 8)
        vertex = int_at(p.vertex_at, slot)
