"""An experiment reads its files as `solve` does, and again so when it is verified."""

import networkx as nx
import pytest
from click.testing import CliRunner

import stqpbench
from stqpbench.cli import cli


@pytest.mark.filterwarnings("ignore:.*numbers the vertices")
def test_columns_and_adjacency_matrices(tmp_path):
    (path := tmp_path / "g.csv").write_text("0,1,2\n1,1,2\n2,1,3\n3,2,3\n4,3,4\n")
    rows = stqpbench.run(
        instances=[path, nx.to_numpy_array(nx.complete_graph(4))],
        problem="clique",
        header=True,
        columns=(2, 3),
        solvers="exact",
        out=tmp_path / "out",
    )
    assert rows.objective.tolist() == pytest.approx([1 / 3, 1 / 4])
    assert CliRunner().invoke(cli, ["verify", str(tmp_path / "out")]).exit_code == 0
    assert (
        "2 reused"
        in CliRunner()
        .invoke(cli, ["run", str(tmp_path / "out"), "--out", str(tmp_path / "out"), "--dry-run"])
        .output
    )
