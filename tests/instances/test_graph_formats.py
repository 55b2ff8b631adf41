"""Every format gives the graph that NetworkX wrote, and nothing in a file is dropped unnamed."""

import warnings
from contextlib import nullcontext
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stqpbench
from stqpbench import InputError
from stqpbench.instances import Source, from_networkx, load, load_one, writers
from tests.instances.reading import FILES, loaded
from tests.support import SHARED, needs_shared

PAW = "1 2\n1 3\n2 3\n3 4\n"  # a triangle with a tail
PAW_EDGES = [[0, 1], [0, 2], [1, 2], [2, 3]]
DIMACS = "".join(f"e {line}\n" for line in PAW.splitlines())
NAMED = "a b\na c\nb c\nc d\n"


def _write_metis(graph, path):
    rows = (" ".join(str(u + 1) for u in graph[v]) for v in graph)
    path.write_text(f"% note\n{len(graph)} {graph.size()}\n" + "\n".join(rows) + "\n")


WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "g6": nx.write_graph6,
    "s6": nx.write_sparse6,
    "adjlist": nx.write_adjlist,
    "graph": _write_metis,
}


@pytest.mark.parametrize("suffix", WRITERS)
@given(n=st.integers(1, 12), p=st.floats(0, 1), seed=st.integers(0, 99))
def test_round_trip_from_networkx(tmp_path_factory, suffix, n, p, seed):
    graph, path = nx.gnp_random_graph(n, p, seed), tmp_path_factory.mktemp("trip") / f"g.{suffix}"
    WRITERS[suffix](graph, path)
    found = load_one(str(path), problem="clique").problem.graph
    names = [int(name) - (suffix == "graph") for name in found.vertices]
    assert sorted(names) == list(graph)
    assert sorted(tuple(sorted(names[k] for k in e)) for e in found.edges.ends()) == sorted(
        graph.edges
    )


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("g.edges", NAMED, None),
        ("g.txt", NAMED, None),
        ("g.csv", 'Source,Target\nNew York,"b, c"\nNew York,d\n"b, c",d\nd,e\n', None),
        ("g.csv", ",from,to\n0,1,2\n1,1,3\n2,2,3\n3,3,4\n", None),
        ("g.csv", "u,v,cost\na,b,2\na,c,1\nb,c,1\nc,d,1\n", "edge weights"),
        ("g.txt", "1 2 0.5\n1 3 1\n2 3 2\n3 4 1\n", "edge weights"),
        ("g.edges", "c note\n" + PAW.replace("\n", " {'weight': 2}\n"), "edge weights"),
        ("g.txt", "4\n" + PAW, None),
        ("g.txt", "4 4 4\n" + PAW, None),
        ("g.txt", "# Nodes: 4 Edges: 4\n10 20\n10 30\n20 30\n30 40\n", None),
        ("g.txt", "% asym unweighted\n" + PAW, "directions"),
        ("g.txt", "% sym unweighted\n% 4 4 4\n" + PAW, None),
        ("g.txt", PAW.replace(" ", "\t\t"), None),
        ("g.txt", PAW.replace(" ", "|"), None),
        ("g.txt", PAW.replace(" ", " -> "), None),
        ("g.txt", NAMED.replace(" ", " -- "), None),
        ("g.txt", "4 4\n" + PAW.replace("\n", " 1\n"), None),
        ("g.txt", "Table 1\n" + NAMED.replace(" ", ";"), None),
        ("g.csv", "Ties, as of May\nu,v\n" + PAW.replace(" ", ","), None),
        ("g.txt", "0 1\n0 2\n1 2\n2 3\n", None),
        ("g.edges", "".join(f"10000{c}" if c.isdigit() else c for c in PAW), None),
        ("g.edges", "".join(c * 25 if c.isdigit() else c for c in PAW), None),
        ("g.edges", "".join(f"{c}.000e+00" if c.isdigit() else c for c in PAW), None),
        ("g.clq", PAW, None),
        ("g.csv", "4 4 4\n" + PAW.replace(" ", ","), None),
        ("g.gr", "c note\np td 4 4\n" + PAW, None),
        ("g.edges", "a b {}\na #c {}\nb #c {}\n#c #d {}\n", None),
        ("g.edges", "#x y\n" + NAMED, None),
        ("g.csv", 'from,to\n"#a",b\n"#a",c\nb,c\nc,d\n', None),
        ("g.csv", ",0,1\n0,1,2\n1,1,3\n2,2,3\n3,3,4\n", None),
        ("g.txt", '"V1" "V2"\n"1" 1 2\n"3" 1 3\n"4" 2 3\n"7" 3 4\n', None),
        ("g.txt", '"V1" "V2"\n"1" "a" "b"\n"2" "a" "c"\n"3" "b" "c"\n"4" "c" "d"\n', None),
        (
            "g.csv",
            "sep=,\nMy report,,\n,,\nfrom,to,weight\na,b,\na,c,2\nb,c\nc,d,1\n",
            "edge weights",
        ),
        ("g.csv", "Ties in 2024\n" + PAW.replace(" ", ","), None),
        ("g.csv", "Ties\n" + NAMED.replace(" ", ";"), None),
        ("g.csv", NAMED.replace(" ", ",") + ",\nSource: a survey\n", None),
        ("g.csv", "1,2,\n1,3,0.5\n2,3,\n3,4,2\n", "edge weights"),
        ("g.graph", "4 4 1\n2 .5 3 .5\n1 .5 3 1e3\n1 .5 2 1e3 4 7\n3 7\n", "edge weights"),
        ("g.txt", "1 1 1 0\n1 1 1 0\n1 1 1 1\n0 0 1 1\n", None),
        ("g.txt", "0 1 1 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n", None),
        ("g.graph", PAW, None),
        ("g.csv", "Ann Lee;b#2;1,5\nAnn Lee;c;2\nb#2;c;1\nc;d;1250,5\n", "edge weights"),
        ("g.graph", "4 4 1\n2 7 3 7\n1 7 3 7\n1 7 2 7 4 7\n3 7\n", "edge weights"),
        ("g.clq", "p edge 4 8\n" + DIMACS, "each edge twice"),
        ("g.clq", "p edge 4 4\nd 2 L2\nv 1 2\nv 3 2\nv 1 1\nv 2 2\nx MAXLENGTH 9\n" + DIMACS, None),
        (
            "g.mtx",
            "%%MatrixMarket matrix coordinate integer symmetric\n"
            "4 4 5\n2 1 2\n3 1 5\n3 2 1\n4 3 3\n4 1 0\n",
            "edge weights",
        ),
        (
            "g",
            "graph [ directed 1 "
            + "".join(f"node [ id {v} ] " for v in "1234")
            + "".join(f"edge [ source {e[0]} target {e[2]} ] " for e in 2 * PAW.splitlines())
            + "]",
            "directions",
        ),
    ],
    ids=lambda value: str(value)[:24],
)
def test_one_graph_in_many_spellings(tmp_path, name, text, warning):
    with warnings.catch_warnings(record=True, action="always") as given:
        graph = loaded(tmp_path, text, name, problem="clique").problem.graph
    assert (graph.n, graph.edges.ends().tolist(), graph.weights.max()) == (4, PAW_EDGES, 1)
    assert [warning in str(each.message) for each in given] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.txt", "5 4\n1 2\n2 1\n2 3\n3 2\n3 4\n4 3\n3 5\n5 3\n", "line 1, '5 4', may be an edge"),
        ("g.txt", "4 9\n" + PAW, "may be an edge"),
        ("g.txt", "5 5\n2 5\n1 3\n2 4\n3 5\n1 4\n", r"METIS.*\.graph"),
        ("g.edges", "1 2 3\n2 3\n3 4 5\n", "line 2"),
        ("g.edges", 2 * PAW + "4 x\n", "line 9"),
        ("g.edges", "1.0e+00 2.5e+00\n2.0e+00 3.0e+00\n", "neither a vertex's number"),
        ("g.edges", "1 2 1\n2 3 0\n", "weighs 0"),
        ("g.csv", "from,to,linked\na,b,1\na,c,0\nb,c,1\nc,d,1\n", "weighs 0 or is false"),
        ("g.csv", "from,to,linked\na,b,True\na,c,False\nb,c,True\n", "weighs 0 or is false"),
        ("g.txt", "(1, 2)\n(2, 3)\n(1, 3)\n(3, 4)\n", r"'\(2' and '2\)' may be one vertex"),
        ("g.csv", "from,to\na,b\nb,c\nfrom,to\na,c\n", "line 4: 'from' is neither"),
        ("g.edges", "New York Boston\nBoston San Diego\n", "column 3 holds .Boston"),
        ("g.edges", "% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("g.graph", "4 4\n2 3\n1 3\n1 2 4\n", "list each other"),
        ("g.graph", "2 1 10 2\n1 1 2\n1 1 1\n", "2 weights"),
        ("g.col", "p edge 1 0\nn 1 0\n", "every vertex weighs 0"),
        ("g.csv", "u,v\n1,2\n#DIV/0!,3\n2,3\n3,4\n", "line 3: '#DIV/0!' is neither"),
        ("g.csv", "u,v\n1,2\nNaN,3\n2,3\n3,4\n", "'NaN' is neither"),
        ("g.txt", "% sym unweighted\n% 9 4 4\n" + PAW, "promises 9 edges"),
        ("g.txt", "# Nodes: 3\n" + PAW, "gives 3 vertices, but 4 occur"),
        ("g.txt", "# Nodes: 4 Edges: 8\n" + NAMED, "cut short"),
        ("g.clq", "p edge 4 3\n" + DIMACS, "promises 3 edges, but the file has 4"),
        ("g.edges", "#x a\n" + NAMED, "line 1.*a comment or an edge"),
        ("g.edges", "New York a\n" + NAMED, "line 1.*a note or an edge"),
        ("g.edges", "1 4 x\n" + PAW, "line 1.*a note or an edge"),
        ("g.edges", PAW + "Total 4\n", "line 5"),
        ("g.edges", "4 5\n" + NAMED, "line 1.*an edge or a header"),
        ("g.d6", "&DI?AO?\n", "digraph6"),
        ("g.g6", "Ex\n", "cut short"),
        ("g.g6", "Cx\nCx\n", "several graphs"),
        ("g.s6", ":~~??E???\n", "in only 9 bytes"),
        ("g.s6", ":~~~~~~~~\n", "largest"),
        ("g.gml", "graph [" + "a [" * 9999, "nests too deeply"),
        ("g.xml", '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("g.clq", "p cnf 3 1\n1 -2 0\n", "line 1: .*'p cnf 3 1'"),
        ("g.net", "*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ("g.dot", "graph G {\n a -- b\n}", "Graphviz"),
        ("g.clq", "<!DOCTYPE html>\n<html>", "web page"),
        ("g.clq", "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n", "Git LFS"),
    ],
    ids=lambda value: value[:24],
)
@pytest.mark.filterwarnings("ignore:.*edge weights")
def test_a_refusal_names_the_cause(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text, name, problem="stable")


def test_a_metis_cycle_is_not_read_as_an_edge_list(tmp_path):
    instance = loaded(tmp_path, "5 5\n2 5\n1 3\n2 4\n3 5\n1 4\n", "g.graph", problem="clique")
    assert instance.problem.graph.edges.ends().tolist() == [[0, 1], [0, 4], [1, 2], [2, 3], [3, 4]]


@pytest.mark.parametrize(
    ("text", "vertices", "n"),
    [
        ("# Nodes: 6\n" + PAW, None, 6),
        ("# Number of vertices = 6\n" + PAW, None, 6),
        ("# A graph with 6 nodes and 4 edges\n" + PAW, None, 6),
        ("10 20\n30 40\n", "listed", 4),
        ("10 20\n30 40\n", 7, 7),
        ("10 20\n30 40\n", 50, 50),
        (NAMED, 6, 6),
    ],
)
def test_isolated_vertices(tmp_path, text, vertices, n):
    assert loaded(tmp_path, text, "g.edges", problem="stable", vertices=vertices).problem.n == n


def test_vertex_weights(tmp_path):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: 2.0, 1: 0.1, 2: 3.0}, "weight")
    for name, text in {
        "g.col": "p edge 3 2\ne 1 2\ne 2 3\nv 1 2\nv 2 0.1\nv 3 3\n",
        "g.gml": "\n".join(nx.generate_gml(graph)),
        "g.graphml": "\n".join(nx.generate_graphml(graph)),
    }.items():
        found = loaded(tmp_path, text, name, problem="stable").problem.graph
        assert found.exact_weights() == [2, Fraction(1, 10), 3]
    metis = loaded(tmp_path, "3 2 110\n9 2 2\n9 5 1 3\n9 3 2\n", "g.graph", problem="stable")
    assert metis.problem.graph.weights.tolist() == [2, 5, 3]


def test_row_numbers_before_the_ends(tmp_path):
    rows = "1,1,2\n2,1,3\n3,2,3\n4,3,4\n"
    for text in (rows, "edge,a,b\n" + rows):
        with pytest.raises(InputError, match='columns="2,3"'):
            loaded(tmp_path, text, "g.csv", problem="clique")
        graph = loaded(tmp_path, text, "g.csv", problem="clique", columns=("2", "3")).problem.graph
        assert graph.edges.ends().tolist() == PAW_EDGES


@pytest.mark.filterwarnings("ignore:.*ignored")
def test_three_weighted_edges_are_also_an_adjacency_matrix(tmp_path):
    text = "0 1 5\n1 3 5\n0 2 5\n"
    with pytest.raises(InputError, match=r'3 edges.*columns="1,2"'):
        loaded(tmp_path, text, "g.txt", problem="clique")
    assert loaded(tmp_path, text, "g.txt", triangle="average").problem.n == 3
    edges = loaded(tmp_path, text, "g.txt", problem="clique", columns=("1", "2"))
    assert edges.problem.graph.edges.ends().tolist() == [[0, 1], [0, 2], [1, 3]]


def test_real_weights_keep_their_digits(tmp_path):
    digits = "0.10000000000000000001"
    key = f'<key id="w" for="all" attr.name="weight" attr.type="double"><default>{digits}</default>'
    nodes = '<node id="a"><data key="w">5e-05</data></node><node id="b"/>'
    for text in (
        f"graph [ node [ id 0 weight 5e-05 ] node [ id 1 weight {digits} ] ]",
        f"<graphml>{key}</key><graph>{nodes}</graph></graphml>",
    ):
        found = loaded(tmp_path, text, "g", problem="stable").problem.graph
        assert found.exact_weights() == [Fraction("5e-05"), Fraction(digits)]


def test_a_vertex_may_weigh_nothing():
    graph = nx.path_graph("abcd")
    nx.set_node_attributes(graph, {"a": 0, "b": 2, "c": 0, "d": 3}, "weight")
    found = stqpbench.solve(graph)
    assert found.vertices == ("b", "d")
    assert found.x.tolist() == pytest.approx([0, 0.4, 0, 0.6])
    assert list(found.weights.index) == ["b", "d"]


@pytest.mark.parametrize(
    ("text", "is_graph"), [("1 1 0\n1 1 0\n0 0 1\n", True), ("2 1 0\n1 2 1\n0 1 0\n", False)]
)
def test_a_matrix_means_the_same_alone_and_in_an_experiment(tmp_path, text, is_graph):
    (path := tmp_path / "q.txt").write_text(text)
    assert bool(load(Source(str(path), True, "clique")).problem.graph) == is_graph
    with nullcontext() if is_graph else pytest.raises(InputError, match="`problem` does not apply"):
        assert load_one(str(path), problem="clique").problem.graph


def test_unused_edge_weights_are_named():
    with pytest.warns(UserWarning, match="edge weights"):
        from_networkx(nx.karate_club_graph(), "clique")


def test_a_large_graph_never_becomes_a_matrix(tmp_path):
    text = "".join(f"{v} {v + 1}\n" for v in range(1, 100_000))
    writers.write(
        loaded(tmp_path, "# a path\n" + text, "g.edges", problem="clique").problem,
        tmp_path / "g.clq",
    )
    assert "(100000 vertices, 99999 edges)" in load_one(str(tmp_path / "g.clq")).description


def test_a_binary_header_that_counts_a_loop_twice():
    assert load_one(str(FILES / "loop.col.b")).problem.graph.n_edges == 2


@needs_shared
@pytest.mark.filterwarnings("ignore:.*each edge twice")
@pytest.mark.parametrize(("name", "edges"), [("DSJC500.5.clq", 62624), ("homer.col.b", 1628)])
def test_public_files_whose_headers_count_twice(name, edges):
    assert load_one(str(SHARED / "data" / "as-found" / name)).problem.graph.edges.count == edges
