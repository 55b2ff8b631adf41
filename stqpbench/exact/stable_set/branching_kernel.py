"""Branch and reduce: a search for a stable set heavier than a target, in a sparse graph.

Frame 0 of the arena is the whole graph, and is never changed. To branch on a vertex, the top frame
is copied and the copy takes the vertex; when that is done with, the frame itself removes it.

The bound covers the vertices with cliques, in each of which a stable set has at most one member.
With equal weights, unit propagation then finds groups of cliques that cannot all have one, and
each such group lowers the bound by a member.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from stqpbench.bounds.compiler import INT, helper, inlined, kernel, records, structure
from stqpbench.bounds.lanes import take_ticket
from stqpbench.exact.stable_set.clique_kernel import TEAM, WORKER, Team, Worker, shared_target
from stqpbench.exact.stable_set.reduction_kernel import (
    ARENA,
    Arena,
    Frame,
    link,
    mark_neighbours,
    new_stamp,
    reduce_frame,
    remove,
    take,
    undo,
)

# One for each vertex of the arena. A clique's own facts are kept with its leader.
MEMBER = np.dtype(
    [
        ("unpaid", "i8"),  # of its weight
        ("excluded", "i8"),  # the stamp of the propagation that excluded it
        ("counted", "i8"),  # clique: the stamp for which `left` holds
        ("blamed", "i8"),  # clique: the stamp of the last conflict that it had a part in
        ("leader", "u4"),
        ("next", "u4"),  # round its clique
        ("reason", "u4"),  # the forced vertex that excluded it
        ("size", "u4"),  # clique: 0 once it has been used in a group
        ("left", "u4"),  # clique: its members not excluded
    ],
    align=True,
)
FINISHED, PAUSED, OUT_OF_ROOM = range(3)
_NO_LIMIT = 2**62


class Cover(NamedTuple):
    members: Any  # MEMBER
    order: Any  # uint32: the live vertices, by rising degree
    forced: Any  # uint32: the queue of a propagation
    group: Any  # uint32: the leaders of the cliques in a conflict


COVER = structure(Cover, records(MEMBER), *[types.uint32[::1]] * 3)
_MOST_WORK = 10_000_000  # on one bound, which takes time in proportion to n² on a large graph
_DEGREES = 16  # higher ones count as equal


def new_cover(arena: Arena) -> Cover:
    n = len(arena.queue)
    lists = np.empty((3, n + _DEGREES + 1), np.uint32)
    return Cover(np.zeros(len(arena.vertices), MEMBER), *lists)


@helper
def sort_by_degree(a: Arena, c: Cover, frame: Frame) -> int:
    """Fill `order`, and return its length."""
    for d in range(_DEGREES + 1):
        c.group[d] = 0
    for v in range(frame.first, frame.end):
        c.group[min(a.vertices[v].degree, _DEGREES - 1) + 1] += a.vertices[v].alive
    for d in range(_DEGREES):
        c.group[d + 1] += c.group[d]
    for v in range(frame.first, frame.end):
        if a.vertices[v].alive:
            d = min(a.vertices[v].degree, _DEGREES - 1)
            c.order[c.group[d]] = v
            c.group[d] += 1
    return c.group[_DEGREES]


@inlined
def _grow(a: Arena, c: Cover, v: int, seek_triangle: bool) -> int:
    """A clique of v and unpaid vertices, in `group`. Returns its size."""
    stamp, size, partner = mark_neighbours(a, v), 1, v
    c.group[0] = v
    for k in range(a.vertices[v].degree):
        u = link(a, v, k)
        if c.members[u].unpaid and (
            partner == v or a.vertices[u].degree < a.vertices[partner].degree
        ):
            fits = not seek_triangle
            if seek_triangle:
                for j in range(a.vertices[u].degree):
                    w = link(a, u, j)
                    fits |= (a.vertices[w].mark == stamp) & (c.members[w].unpaid > 0)
            partner = u if fits else partner
    while partner != c.group[size - 1]:
        c.group[size], last, common = partner, partner, new_stamp(a)
        size += 1
        for k in range(a.vertices[last].degree):
            u = link(a, last, k)
            if a.vertices[u].mark == stamp and c.members[u].unpaid:
                a.vertices[u].mark = common
                if partner == last or a.vertices[u].degree < a.vertices[partner].degree:
                    partner = u
        stamp = common
    return size


@inlined
def _pair(c: Cover, u: int, v: int) -> None:
    c.members[u].leader = c.members[v].leader = u
    c.members[u].next, c.members[v].next, c.members[u].size = v, u, 2


@inlined
def _augment(a: Arena, c: Cover, single: int) -> bool:
    """Seek an alternating path through cliques of two to another lone vertex, and flip it."""
    stamp, head, tail = new_stamp(a), 0, 1
    c.forced[0], a.vertices[single].mark = single, stamp
    while head < tail:
        v = c.forced[head]
        head += 1
        a.counters[0].work += 4 + a.vertices[v].degree
        for k in range(a.vertices[v].degree):
            u = link(a, v, k)
            size = c.members[c.members[u].leader].size
            if a.vertices[u].mark == stamp or size > 2:
                continue
            if size == 1:
                while v != single:
                    old = c.members[v].next
                    _pair(c, v, u)
                    u, v = old, c.members[old].reason
                _pair(c, v, u)
                return True
            mate = c.members[u].next
            a.vertices[u].mark = a.vertices[mate].mark = stamp
            c.members[u].reason, c.forced[tail] = v, mate
            tail += 1
    return False


@inlined
def _propagate(a: Arena, c: Cover, start: int) -> int:
    """Choose `start`, and the last member left of any clique. Returns the leader of a clique that
    runs out, or −1."""
    stamp, head, tail = new_stamp(a), 0, 1
    c.forced[0] = start
    while head < tail:
        v = c.forced[head]
        head += 1
        a.counters[0].work += 4 + a.vertices[v].degree
        for k in range(a.vertices[v].degree):
            u = link(a, v, k)
            if c.members[u].excluded == stamp:
                continue
            c.members[u].excluded, c.members[u].reason = stamp, v
            clique = c.members[c.members[u].leader]
            clique.left = (clique.left if clique.counted == stamp else clique.size) - 1
            clique.counted = stamp
            if clique.left == 0:
                return int(c.members[u].leader)
            if clique.left == 1 and c.members[u].leader != c.members[start].leader:
                while c.members[u].excluded == stamp:
                    u = c.members[u].next
                c.forced[tail] = u
                tail += 1
    return -1


@inlined
def _blame(a: Arena, c: Cover, empty: int, own: int, trial: int, size: int) -> int:
    """Add to `group` the cliques that have just emptied this one. Returns its size."""
    excluded, stamp, head, tail = a.counters[0].stamp, new_stamp(a), 0, 1
    c.forced[0], a.vertices[empty].mark, a.vertices[own].mark = empty, stamp, stamp
    while head < tail:
        u = leader = c.forced[head]
        head += 1
        if c.members[leader].blamed != trial:
            c.members[leader].blamed, c.group[size] = trial, leader
            size += 1
        for _ in range(c.members[leader].size):
            if c.members[u].excluded == excluded:
                cause = c.members[c.members[u].reason].leader
                if a.vertices[cause].mark != stamp:
                    a.vertices[cause].mark, c.forced[tail] = stamp, cause
                    tail += 1
            u = c.members[u].next
    return size


@inlined
def _refute(a: Arena, c: Cover, leader: int) -> bool:
    """Whether every member of this clique leads to a conflict. If so, its group is used up."""
    trial, v, size = new_stamp(a), leader, np.int64(0)
    for _ in range(c.members[leader].size):
        empty = _propagate(a, c, v)
        if empty < 0:
            return False
        size = _blame(a, c, np.uint32(empty), leader, trial, size)
        v = c.members[v].next
    c.members[leader].size = 0
    for k in range(size):
        c.members[c.group[k]].size = 0
    return True


@helper
def cover_bound(a: Arena, c: Cover, count: int, enough: int) -> int:
    """A bound for the first `count` of `order`. No effort goes into one below `enough`."""
    total, weight, alike = 0, a.vertices[c.order[0]].weight, True
    for k in range(count):
        c.members[c.order[k]].unpaid = a.vertices[c.order[k]].weight
        alike &= a.vertices[c.order[k]].weight == weight
    for sweep in range(2):
        for k in range(count):
            v = c.order[k]
            while c.members[v].unpaid:
                size = _grow(a, c, v, sweep == 0)
                if sweep == 0 and size < 3:
                    break
                amount = c.members[v].unpaid
                for j in range(size):
                    amount = min(amount, c.members[c.group[j]].unpaid)
                for j in range(size):
                    member = c.members[c.group[j]]
                    member.unpaid -= amount
                    member.leader, member.size = v, size
                    member.next = c.group[j + 1 if j + 1 < size else 0]
                total += amount
    if not alike:
        return total
    limit = a.counters[0].work + _MOST_WORK
    for size in range(4):  # first the alternating paths, then the cliques of each size
        for k in range(count):
            v = c.order[k]
            if total <= enough or a.counters[0].work > limit:
                return total
            if c.members[v].leader == v and c.members[v].size == max(size, 1):
                total -= weight * (_refute(a, c, v) if size else _augment(a, c, v))
    return total


@inlined
def _copy(a: Arena, frame: Frame, child: Frame) -> None:
    """Pack the live vertices into the next frame. Each one's `mark` becomes minus its copy."""
    end, links_end = frame.end, frame.links_end
    for v in range(frame.first, frame.end):
        a.vertices[v].mark = -end
        end += a.vertices[v].alive
    for v in range(frame.first, frame.end):
        old = a.vertices[v]
        if old.alive:
            new = a.vertices[-old.mark]
            new.weight, new.start, new.degree, new.origin = old.weight, links_end, old.degree, v
            new.alive, new.queued = 1, 0
            for k in range(old.degree):
                a.links[links_end + k] = -a.vertices[a.links[old.start + k]].mark
            links_end += old.degree
    child.first, child.end, child.links_end, child.gained = frame.end, end, links_end, frame.gained
    child.log_start = child.log_end = frame.log_end


@inlined
def _branch_vertex(a: Arena, c: Cover, count: int) -> tuple[int, int]:
    """One of the highest degree, and of those one with the most links two steps away; and the
    number of links in all."""
    best, highest, reach, links = c.order[0], 0, 0, 0
    for place in range(count - 1, -1, -1):
        v = c.order[place]
        links += a.vertices[v].degree
        if a.vertices[v].degree >= highest:
            total = 0
            for k in range(a.vertices[v].degree):
                total += a.vertices[link(a, v, k)].degree
            if a.vertices[v].degree > highest or total > reach:
                best, highest, reach = v, a.vertices[v].degree, total
    return best, links


@inlined
def _write_stable_set(a: Arena, depth: int, members: Any) -> None:
    for v in range(a.frames[depth].end):
        a.vertices[v].chosen = 0
    for level in range(depth, 0, -1):
        undo(a, a.frames[level])
        for v in range(a.frames[level].first, a.frames[level].end):
            a.vertices[a.vertices[v].origin].chosen = a.vertices[v].chosen
    for v in range(len(members)):
        members[v] = a.vertices[v].chosen


@kernel(ARENA, COVER, TEAM, WORKER, INT, INT)
def branch_and_reduce(
    a: Arena, c: Cover, team: Team, worker: Worker, fixed: int, budget: int
) -> int:
    """Take tickets until none is left or the budget is spent; a later call carries on.

    The bits of a ticket settle the first `fixed` branches, so there are 2^fixed tickets.
    """
    own, target = worker.state[0], shared_target(team)
    limit = a.counters[0].work + budget
    while a.counters[0].work < limit:
        if own.depth == 0:
            ticket = take_ticket(team.ticket)
            if ticket >> fixed:
                return FINISHED
            own.depth, own.root = 1, ticket | 1 << fixed
            _copy(a, a.frames[0], a.frames[1])
        frame = a.frames[own.depth]
        reduce_frame(a, frame, limit + _NO_LIMIT)
        count = sort_by_degree(a, c, frame)
        own.nodes += 1
        a.counters[0].work += 16 * count
        if count == 0 and frame.gained > target:
            _write_stable_set(a, own.depth, worker.members)
            target = team.targets[own.number] = int(frame.gained * team.slack)
        frame.bound = frame.gained
        if count:
            frame.bound += cover_bound(a, c, count, target - frame.gained)
        if frame.bound <= target:
            own.depth -= 1
            if own.depth:
                remove(a, np.uint32(a.frames[own.depth].branch))
            continue
        v, links = _branch_vertex(a, c, count)
        if own.root > 1:
            own.root, skipped = own.root >> 1, own.root & 1
            if skipped:
                remove(a, v)
                continue
        elif frame.end + count > len(a.vertices) or frame.links_end + links > len(a.links):
            return OUT_OF_ROOM
        else:
            frame.branch = v
            own.depth += 1
            _copy(a, frame, a.frames[own.depth])
            v = np.uint32(-a.vertices[v].mark)
        take(a, a.frames[own.depth], v, np.bool_(False))
    return PAUSED
