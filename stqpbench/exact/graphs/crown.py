"""The LP (crown) reduction of Nemhauser and Trotter, by one maximum flow."""

import numpy as np

from stqpbench.core.arrays import Indices
from stqpbench.core.edges import Edges

_LARGEST_FLOW = 2**30  # SciPy's flows are 32-bit
_MOST_EDGES = 300_000  # the flow cannot be interrupted


def crown(edges: Edges, weights: Indices) -> Indices:
    """Vertices that are 1 in an optimum of the LP relaxation with the fewest halves.

    Some heaviest stable set has them all.
    """
    n = edges.n
    if weights.sum() >= _LARGEST_FLOW or edges.count > _MOST_EDGES:
        return np.zeros(0, np.int64)
    from scipy.sparse import csgraph, csr_array

    # Node v stands for "v is in the set", and n + v for "v is not". An edge uv gives u → n + v.
    source, sink, every = 2 * n, 2 * n + 1, np.arange(n)
    owners = every.repeat(edges.degrees)
    tails = np.concatenate([owners, np.full(n, source), n + every]).astype(np.int32)
    heads = np.concatenate([n + edges.neighbours, every, np.full(n, sink)]).astype(np.int32)
    room = np.concatenate([np.full(len(owners), _LARGEST_FLOW), weights, weights]).astype(np.int32)
    network = csr_array((room, (tails, heads)), shape=(sink + 1, sink + 1))
    flow = csgraph.maximum_flow(network, source, sink).flow[:n, n:source]
    flow = flow + flow.T  # twice another maximum flow, which treats both sides alike

    # The optima are the assignments that obey the arcs of the residual network, as in 2-SAT.
    used_from, used_to = flow.nonzero()
    unsaturated = np.flatnonzero(flow.sum(axis=1) < 2 * weights)
    tails = np.concatenate([owners, n + used_to, n + unsaturated])
    heads = np.concatenate([n + edges.neighbours, used_from, unsaturated])
    residual = csr_array((np.ones(len(tails)), (tails, heads)), shape=(source, source))
    _, component = csgraph.connected_components(residual, connection="strong")
    # SciPy numbers the components against the arcs, but does not promise to.
    if (component[tails] < component[heads]).any():
        return np.zeros(0, np.int64)
    return np.flatnonzero(component[:n] < component[n:])
