"""The LP of a sparse graph's cliques and odd cycles, and then the integer program on HiGHS.

Give each row a price, and charge each vertex the prices of its rows. A stable set weighs at most
what the rows can hold, at those prices, plus its own weight after the charges. HiGHS only suggests
the prices, and that bound is summed in integers. The integer program's bound is HiGHS's own word.
"""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Any

import highspy
import networkx as nx
import numpy as np
from scipy.sparse import csr_array, vstack

from stqpbench.common.arrays import Bools, Floats, Indices
from stqpbench.common.work import OVERHEAD, SECOND, Steps, elementwise
from stqpbench.exact.stable_set.heuristic_kernel import seek_odd_walk
from stqpbench.exact.stable_set.reduction_kernel import components
from stqpbench.exact.stable_set.tree import LARGEST_TOTAL, TRUSTED_TO, WeightRange
from stqpbench.problem.edges import Edges

SparseSearch = Callable[[Edges, WeightRange, int], Steps]  # with a number of threads
_LARGEST_REGION = 0.4  # of the vertices
_CLIQUES_AN_EDGE = 2  # with more, the graph is not sparse enough
_CLIQUES_A_VERTEX = 2.5  # with more, the LP is seldom tight
_A_STEP = 2000  # edges, cliques or pivots
_EDGE_WORK, _CLIQUE_WORK, _PIVOT_WORK = 1000, 10_000, 20_000
_CALLBACK_WORK = 1500  # of the integer program between two callbacks, for each edge
_PATIENCE, _LEAST_GAIN = 4, 0.05  # so many rounds of cuts must close this part of the gap
_FINE_SCALE = 1e7  # for the best weight, beside which HiGHS's absolute tolerances vanish
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # or a pause would lose the basis
    "simplex_iteration_limit": _A_STEP,
    "dual_feasibility_tolerance": 1e-10,
}


class GraphRelaxation:
    """The heaviest x in [0, 1] for which `rows` @ x ≤ `limits`."""

    def __init__(self, edges: Edges, found: WeightRange) -> None:
        self.edges, self.found, self.ends = edges, found, edges.ends()
        self.rows, self.limits = csr_array((0, edges.n), dtype=np.int64), np.zeros(0, np.int64)
        self.x, self.prices = np.zeros(edges.n), np.zeros(0, np.int64)
        # Prices are fractions of the weights' unit, so the weights are multiplied by an integer.
        self.factor = max(LARGEST_TOTAL // (2 * int(found.weights.sum())), 1)
        self.share = 8.0  # of the work, where the tree search has 1

    def steps(self, search: SparseSearch) -> Steps:
        cliques: list[list[int]] = []
        yield from self._list_cliques(cliques)
        if len(cliques) > _CLIQUES_AN_EDGE * self.edges.count:
            return
        lp = _model(self.found.weights / self.found.weights.max(), _OPTIONS)
        self._add(lp, cliques, [1] * len(cliques))
        yield from self._solve(lp)
        yield from self._search_region(search)
        yield from self._cut(lp)
        if self.found.highs_deadline is not None:
            is_kept = (self.prices > 0) | (self.limits == 1)
            yield from self._branch(self.rows[is_kept], self.limits[is_kept])

    def _list_cliques(self, cliques: list[list[int]]) -> Steps:
        graph = nx.empty_graph(self.edges.n)
        for ends in np.array_split(self.ends, self.edges.count // _A_STEP + 1):
            graph.add_edges_from(ends.tolist())
            yield len(ends) * _EDGE_WORK
        listing = itertools.islice(nx.find_cliques(graph), _CLIQUES_AN_EDGE * self.edges.count + 1)
        while batch := list(itertools.islice(listing, _A_STEP)):
            cliques += batch
            if len(cliques) > _CLIQUES_A_VERTEX * self.edges.n:
                self.share = 0.15
            yield len(batch) * _CLIQUE_WORK

    def _add(self, lp: Any, sets: Collection[Sequence[int]], limits: list[int]) -> None:
        starts = np.cumsum([0, *map(len, sets)])
        members = np.fromiter(itertools.chain(*sets), np.int64)
        rows = csr_array((np.ones_like(members), members, starts), (len(sets), self.edges.n))
        rows.sum_duplicates()
        _add_rows(lp, rows, np.array(limits))
        self.rows, self.limits = vstack([self.rows, rows]), np.append(self.limits, limits)

    def _solve(self, lp: Any) -> Steps:
        while True:
            lp.run()
            yield 20 * OVERHEAD + lp.getInfo().simplex_iteration_count * _PIVOT_WORK
            if lp.getModelStatus().name != "kIterationLimit":
                break
        solution, weights = lp.getSolution(), self.found.weights * self.factor
        duals = np.nan_to_num(-np.array(solution.row_dual)).clip(0, 1) * weights.max()
        self.prices = np.zeros_like(self.limits)
        if duals.shape == self.limits.shape and duals @ self.limits <= 4 * LARGEST_TOTAL:
            self.x, self.prices = np.array(solution.col_value), np.rint(duals).astype(np.int64)
        charged = (weights - self.prices @ self.rows).clip(min=0)
        self._offer(self.x)
        self.found.rule_out_above(int(self.prices @ self.limits + charged.sum()) // self.factor)

    def _offer(self, x: Floats | Bools) -> None:
        chosen = x > 0.5
        chosen[self.ends[chosen[self.ends].all(axis=1), 0]] = False
        self.found.offer(np.flatnonzero(chosen))

    def _search_region(self, search: SparseSearch) -> Steps:
        """Search a small region around the fractional vertices, whose own cliques keep their
        constraint and have no price. Grow it until its heaviest set agrees with x outside."""
        found, cliques, region = self.found, self.rows, _is_fractional(self.x)
        slack = 1 + max(0.9 * (found.slack - 1), 0.25 / found.weights.sum())
        searched: dict[tuple[bytes, bytes], WeightRange] = {}  # most parts stay as they were
        while region.mean() <= _LARGEST_REGION:
            paid = np.where(cliques @ ~region > 0, self.prices, 0)
            charged = (found.weights * self.factor - paid @ cliques).clip(min=0)
            chosen, bound = (self.x > 0.5) & ~region, int(paid.sum() + charged[~region].sum())
            if not len(vertices := np.flatnonzero(region & (charged > 0))):
                return
            for places, edges in components(self.edges.restricted(vertices)):
                names = vertices[places]
                if (
                    part := searched.get(key := (names.tobytes(), charged[names].tobytes()))
                ) is None:
                    part = searched[key] = WeightRange.of(charged[names])
                    part.slack, part.highs_deadline = slack, found.highs_deadline
                    yield from part.until_closed(search(edges, part, 1))
                    found.nodes += part.nodes
                chosen[names[part.members]], bound = True, bound + part.ceiling
            self._offer(chosen)
            is_trusted = any(part.is_trusted for part in searched.values())
            found.rule_out_above(bound // self.factor, is_trusted)
            yield elementwise(cliques.nnz, passes=30)
            counts = cliques @ chosen
            joining = (((counts > 1) | ((counts == 0) & (paid > 0))) @ cliques > 0) & ~region
            if not joining.any():
                return
            region |= (cliques @ joining) @ cliques > 0  # with their neighbours

    def _cut(self, lp: Any) -> Steps:
        """A stable set has at most k vertices of a cycle of 2k + 1."""
        found, ceilings = self.found, [math.inf] * _PATIENCE
        while ceilings[-_PATIENCE] - found.ceiling > _LEAST_GAIN * (found.ceiling - found.weight):
            ceilings.append(found.ceiling)
            cycles: set[tuple[int, ...]] = set()
            yield from self._find_cycles(cycles)
            if not cycles:
                return
            self._add(lp, cycles, [len(cycle) // 2 for cycle in cycles])
            yield from self._solve(lp)

    def _find_cycles(self, cycles: set[tuple[int, ...]]) -> Steps:
        """A short violated one near each fractional vertex at which paths part."""
        edges, x = self.edges, self.x
        lengths, previous = np.ones(2 * edges.n), np.empty(2 * edges.n, np.int64)
        memory = lengths, previous, np.empty(4 * edges.n, np.int64)
        for source in np.flatnonzero(_is_fractional(x) & (edges.degrees > 2)).tolist():
            met, visited = seek_odd_walk(edges.starts, edges.neighbours, x, source, *memory)
            if met >= 0:
                one, other = _path(previous, met), _path(previous, met ^ 1)
                while one[-2:-1] == other[-2:-1]:  # they may start alike
                    del one[-1], other[-1]
                cycles.add(tuple(sorted(node // 2 for node in one[:-1] + other[1:])))
            yield OVERHEAD + 10 * visited

    def _branch(self, rows: csr_array, limits: Indices) -> Steps:
        """HiGHS cannot pause, so it runs in a thread, and waits in each callback for its turn."""
        yield SECOND / 50 * self.share  # the tree search may well end before HiGHS has begun
        found, (costs, unit, error) = self.found, _costs(self.found)
        options = {
            "output_flag": False,
            "threads": 1,
            "time_limit": max((found.highs_deadline or 0) - perf_counter(), 0),
            "mip_rel_gap": 0.0,  # it is stopped from outside
            "mip_feasibility_tolerance": 1e-7,
        }
        highs, n, nodes = _model(costs, options), self.edges.n, 0
        _add_rows(highs, rows, limits)
        highs.changeColsIntegrality(n, np.arange(n), np.ones(n, np.uint8))
        highs.setSolution(n, np.arange(n), np.isin(np.arange(n), found.members).astype(float))
        reports: SimpleQueue[tuple[float, int, Floats | None] | None] = SimpleQueue()
        must_stop: SimpleQueue[bool] = SimpleQueue()
        kinds = highspy.cb.HighsCallbackType

        def on_event(kind: int, _: str, state: Any, reply: Any, __: None) -> None:
            if kind == int(kinds.kCallbackMipImprovingSolution):
                reports.put((-math.inf, 0, np.array(state.mip_solution)))
                return
            reports.put((state.mip_dual_bound, state.mip_node_count, None))
            if must_stop.get():
                reply.user_interrupt = True
                must_stop.put(True)

        def trust(bound: float) -> None:
            if math.isfinite(bound):
                most = -bound if error is None else math.floor(1e-3 - bound)
                weight = int((most * unit + (error or 0)) * (1 + TRUSTED_TO))
                if weight >= found.weight:
                    found.rule_out_above(weight, is_trusted=True)

        highs.setCallback(on_event, None)
        highs.startCallback(kinds.kCallbackMipImprovingSolution)
        highs.startCallback(kinds.kCallbackMipInterrupt)
        pool = ThreadPoolExecutor(1)
        try:
            running = pool.submit(highs.run)
            running.add_done_callback(lambda _: reports.put(None))
            while True:
                try:
                    if (report := reports.get(timeout=0.02)) is None:
                        break
                except Empty:
                    yield 0.0  # for the time limit and Ctrl-C
                    continue
                bound, count, x = report
                if x is not None:
                    self._offer(x)
                    continue
                found.nodes, nodes = found.nodes + max(count - nodes, 0), max(count, nodes)
                trust(bound)
                yield _CALLBACK_WORK * self.edges.count
                must_stop.put(False)
        except RuntimeError as cause:  # the thread could not be started, for want of memory
            raise MemoryError from cause
        finally:
            must_stop.put(True)
            pool.shutdown(wait=False)
        running.result()
        if highs.getModelStatus().name == "kOptimal":
            self._offer(np.array(highs.getSolution().col_value))
            trust(highs.getInfo().mip_dual_bound)


def _is_fractional(x: Floats) -> Bools:
    return np.asarray(abs(x - np.rint(x)) > 1e-6)


def _path(previous: Indices, node: int) -> list[int]:
    """From this node back to the source."""
    nodes = [node]
    while (node := int(previous[node])) >= 0:
        nodes.append(node)
    return nodes


def _costs(found: WeightRange) -> tuple[Floats, float, float | None]:
    """The weights in some unit, that unit, and the weight lost if they were rounded.

    HiGHS prunes far more with small whole costs, so they are rounded if that loses next to nothing.
    """
    weights, negligible = found.weights, TRUSTED_TO * found.weight
    for unit in (1, int(weights[weights > negligible].min())):
        costs = np.rint(weights / unit)
        error = float(abs(weights - costs * unit).sum())
        if costs.max() <= _FINE_SCALE and error <= negligible:
            return costs, unit, error
    fine = found.weight / _FINE_SCALE
    return weights.astype(float) / fine, fine, None


def _model(costs: Floats, options: dict[str, Any]) -> Any:
    highs, n = highspy.Highs(), len(costs)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(n, np.zeros(n), np.ones(n))
    highs.changeColsCost(n, np.arange(n), -costs)
    return highs


def _add_rows(highs: Any, rows: csr_array, limits: Indices) -> None:
    lowest = np.full(len(limits), -np.inf)
    highs.addRows(len(limits), lowest, limits, rows.nnz, rows.indptr, rows.indices, rows.data)
