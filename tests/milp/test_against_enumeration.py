"""Every setting of the grid gives the true minimum, on the matrices that trip solvers up."""

import networkx as nx
import numpy as np
import pytest

from tests.support import enumerated_minimum, run_rows, saved


def _symmetric(seed, n):
    a = np.random.default_rng(seed).normal(size=(n, n))
    return a + a.T + 2 * np.eye(n)


def _low_rank(seed, signs):
    v = np.random.default_rng(seed).normal(size=(7, len(signs)))
    q = v * signs @ v.T
    return (q + q.T) / 2


MATRICES = {
    "one": [[-3.5]],
    "constant": np.full((4, 4), 2.0),
    "zero": np.zeros((3, 3)),
    "rank-one": _low_rank(1, [1]),
    "rank-two": _low_rank(2, [1, 1]),
    "indefinite-low-rank": _low_rank(3, [1, 1, 1, -0.1]),
    "ties": np.rint(_symmetric(4, 8) / 2) + np.eye(8),
    "identity": np.eye(5),
    "plain": _symmetric(5, 8),
    "tiny": _symmetric(6, 8) * 1e-6,
    "small": _symmetric(7, 8) * 1e-3,
    "huge": _symmetric(8, 8) * 1e6,
    "shifted": _symmetric(9, 8) + 1e4,
}


@pytest.mark.parametrize(("solver", "upper"), [("cbc", "on"), ("highs", "off")])
def test_all_settings_agree_with_enumeration(tmp_path, solver, upper):
    files = [saved(tmp_path / name, q) for name, q in MATRICES.items()]
    rows = run_rows(tmp_path / "out", instances=files, solvers=solver, upper=upper)
    assert len(rows) == len(MATRICES) * 8
    for row in rows:
        q = np.array(MATRICES[row["instance"].removesuffix(".npy")])
        true, scale = enumerated_minimum(q), q.diagonal().min() - q.min()
        assert row["status"] == "optimal", row
        assert abs(row["objective"] - true) <= 2e-6 * scale, row
        assert row["lower"] <= true + 1e-11 * scale, row
        assert row["lower"] - 1e-11 * scale <= row["best_bound"] <= true + 2e-6 * scale, row
        if scale == 0:
            assert row["nodes"] == 0


def test_weighted_graphs_with_repeats_agree_with_networkx(tmp_path):
    """With weights in the thousands, W and W + 1 differ by less than the usual gap."""
    graph, heaviest = nx.gnp_random_graph(9, 0.5, seed=3), {}
    for name, base in (("light.clq", 1), ("heavy.clq", 2000)):
        weights = {v: base + v * 7 % 5 for v in graph}
        nx.set_node_attributes(graph, weights, "weight")
        lines = [f"p edge 9 {graph.number_of_edges()}"]
        lines += [f"n {v + 1} {w}" for v, w in weights.items()]
        lines += [f"e {u + 1} {v + 1}" for u, v in graph.edges]
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        heaviest[name] = nx.max_weight_clique(graph)[1]
    rows = run_rows(
        tmp_path / "out",
        instances=[tmp_path / name for name in heaviest],
        solvers=["cbc", "exact"],
        formulations=["kkt", "minmax", "ilp", "xvz"],
        bounds="l1",
        repeats=2,
    )
    assert len(rows) == 2 * 2 * (6 + 1)
    for row in rows:
        assert (row["status"], row["weight"]) == ("optimal", heaviest[row["instance"]]), row
    assert {row["n_vis"] for row in rows if row["vis"] == "on"} == {36 - graph.number_of_edges()}


def test_a_huge_entry_is_warned_of_and_never_gives_a_false_optimum(tmp_path):
    q = _symmetric(1, 8) + np.eye(8)
    q[0, 1] = q[1, 0] = 1e9
    with pytest.warns(UserWarning, match="largest entries"):
        rows = run_rows(
            tmp_path, instances=saved(tmp_path / "q", q), solvers=["cbc", "highs"], bounds="l1"
        )
    solved = [row["objective"] for row in rows if row["status"] == "optimal"]
    assert solved == pytest.approx([enumerated_minimum(q)] * len(solved), abs=1e-4)
    assert all(row["message"] for row in rows if row["status"] != "optimal")
