"""The public API. Programs depend on every name here."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import stqpbench
from tests.support import read_rows


@pytest.mark.parametrize("convert", [list, np.array, pd.DataFrame, scipy.sparse.csr_array])
def test_solve_takes_any_kind_of_matrix(convert):
    found = stqpbench.solve(convert([[3, 0], [0, 1]]))
    assert isinstance(found, stqpbench.Solution)
    assert (found.status, found.support, found.vertices) == ("optimal", (0, 1), None)
    assert [found.objective, found.best_bound, *found.x] == pytest.approx([0.75, 0.75, 0.25, 0.75])


def test_a_labelled_linear_term_follows_the_matrix():
    q = pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"])
    found = stqpbench.solve(q, linear=pd.Series({"b": 0.0, "a": 9.0}))
    assert dict(zip(found.labels, found.x, strict=True)) == {"a": 0, "b": 1}


def test_solve_takes_a_graph_with_its_own_names_and_weights():
    star = nx.star_graph(["hub", "a", "b", ("c", 1)])
    assert set(stqpbench.solve(star).vertices) == {"a", "b", ("c", 1)}
    assert stqpbench.solve(star, problem="clique").size == 2
    star.nodes["hub"]["weight"] = 3.5
    assert stqpbench.solve(star).vertices == ("hub",)
    assert stqpbench.solve(star, weight=None, solver="highs").size == 3


@pytest.mark.parametrize(
    ("q", "keywords"),
    [
        ([[1, 2, 3]], {}),
        ([[1, 2], [3]], {}),
        ([[np.nan]], {}),
        ([["1"]], {}),
        (None, {}),
        (nx.DiGraph([(1, 2)]), {}),
        (nx.Graph(), {}),
        ([[1]], {"linear": [1, 2]}),
        ([[1]], {"time_limit": -1}),
        ([[1]], {"threads": 0}),
        ([[1]], {"problem": "clique"}),
    ],
)
def test_bad_input_raises_the_package_s_error(q, keywords):
    with pytest.raises(stqpbench.InputError):
        stqpbench.solve(q, **keywords)


def test_run_returns_the_rows_of_its_folder(tmp_path):
    frame = stqpbench.run(instances="bsu:n=5", solvers=["cbc", "exact"], bounds="l1", out=tmp_path)
    rows = read_rows(tmp_path)
    assert list(frame.columns) == list(rows[0])
    assert list(frame["objective"]) == [float(row["objective"]) for row in rows]
    assert list(frame["objective"]) == pytest.approx([-18 / 11] * 5)
    assert (tmp_path / "report.html").exists()
