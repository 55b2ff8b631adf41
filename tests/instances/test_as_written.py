"""Exact arithmetic gets the numbers that the user wrote, and not the doubles nearest to them."""

import pickle
from decimal import Decimal
from fractions import Fraction as F

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stqpbench import InputError
from stqpbench.instances import from_array, from_networkx, load_one, read_vector, vector_from_array
from tests.instances.reading import loaded

TENTHS = [[F(1, 10), F(-3, 10)], [F(-3, 10), 7]]
MARKET = "%%MatrixMarket matrix "


def read(folder, text, name="q.txt", **options):
    return loaded(folder, text, name, **options).problem


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "0.1 -.3\n-3e-1 7",
        "1/10 -3/10\n−6/20 +7/1",
        "[1/10, -3/10; -3/10, 7]",
        "10%;-0,3\n-3D-1;7",
        ",b,a\na,-0.3,0.1\nb,7,-0.3",
        "0.1\n-0.3 7",
        "0.1 -0.2\n-0.4 7",
        ",2019/20,2020/21\n2019/20,0.1,-0.3\n2020/21,-0.3,7",
        MARKET + "array real symmetric\n2 2\n0.1\n-0.3\n7\n",
        MARKET + "coordinate real symmetric\n2 2 3\n2 2 7\n2 1 -0.3\n1 1 0.1\n",
    ],
)
def test_text(tmp_path, text, rational):
    triangle = "average" if "-0.4" in text else "mirror"
    problem = read(tmp_path, text, triangle=triangle, rational=rational)
    assert pickle.loads(pickle.dumps(problem)).exact_matrix().tolist() == TENTHS
    assert np.allclose(problem.q, np.array(TENTHS, float), rtol=1e-15)


def test_a_first_row_of_fractions_is_no_header(tmp_path):
    assert read(tmp_path, "1/2 1/4 1/8\n1/4 1 0\n1/8 0 1").q[0].tolist() == [0.5, 0.25, 0.125]


def test_a_workbook(tmp_path):
    pd.DataFrame(np.array(TENTHS, float)).to_excel(tmp_path / "q.xlsx")
    assert load_one(str(tmp_path / "q.xlsx")).problem.exact_matrix().tolist() == TENTHS


@given(value=st.fractions() | st.decimals(-(10**30), 10**30, places=25))
def test_any_number_comes_back_exactly(tmp_path_factory, value):
    problem = read(tmp_path_factory.mktemp("exact"), f"1.0 {value}\n{value} 2")
    assert (problem.exact_matrix()[0, 1], problem.q[0, 1]) == (F(value), float(value))


def test_whole_numbers_of_any_length(tmp_path):
    text, large = f"1{'0' * 4999}1 -1\n-1 3", 10**5000 + 1
    for problem in (
        read(tmp_path, text, rational=True),
        from_array([[large, -1], [-1, 3]], rational=True),
    ):
        assert problem.exact_matrix().tolist() == [[large, -1], [-1, 3]]
        assert np.isfinite(problem.q).all()
    with pytest.raises(InputError, match="row 1, column 1"):
        read(tmp_path, text)


@pytest.mark.parametrize("entry", ["1e999999999", "1e-999999999", "1/0", "nan"])
def test_what_has_no_exact_value_of_a_usable_size(tmp_path, entry):
    with pytest.raises(InputError, match=entry):
        read(tmp_path, f"{entry} 0\n0 1", rational=True)
    with pytest.raises(InputError, match="row 1, column 1"):
        from_array([[Decimal(entry.replace("1/0", "inf"))]], rational=True)


def test_a_file_that_changed_is_not_taken_for_the_first(tmp_path):
    problem = read(tmp_path, "0.1 0\n0 1")
    (tmp_path / "q.txt").write_text("0.2 0\n0 1")
    with pytest.raises(InputError, match="has changed"):
        problem.exact_matrix()


def test_pythons_numbers():
    odd = 2**60 + 1
    assert (
        from_array([[Decimal("0.1"), F(-3, 10)], [F(-3, 10), 7]]).exact_matrix().tolist() == TENTHS
    )
    assert from_array(np.array([[1, odd], [0, 1]]), triangle="average").exact_matrix()[1, 0] == F(
        odd, 2
    )
    for mixed in ([[odd, 0.5], [0, 0.5]], pd.DataFrame({0: [odd, 0], 1: [0.5, 0.5]})):
        assert from_array(mixed, triangle="mirror").exact_matrix().tolist() == [
            [odd, 0.5],
            [0.5] * 2,
        ]
    assert not from_array(np.eye(2) / 10).may_be_rounded


def test_vectors(tmp_path):
    (tmp_path / "c.txt").write_text("0.1\n-1/3\n2\n")
    for c in (
        read_vector(tmp_path / "c.txt", 3, rational=True),
        vector_from_array([Decimal("0.1"), F(-1, 3), 2], from_array(np.eye(3)), rational=True),
    ):
        assert c.exact.tolist() == [F(1, 10), F(-1, 3), 2]


def test_vertex_weights(tmp_path):
    graph = nx.Graph([(1, 2)])
    nx.set_node_attributes(graph, {1: F(3, 10), 2: 3}, "weight")
    for problem in (
        read(tmp_path, "p edge 2 1\nn 1 0.3\nn 2 3\ne 1 2\n", "g.col"),
        from_networkx(graph, "stable"),
    ):
        assert problem.graph.exact_weights() == [F(3, 10), 3]
