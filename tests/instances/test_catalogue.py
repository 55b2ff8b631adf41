"""The generators and the catalogue against the public files and the talk's figures."""

import numpy as np
import pytest

from stqpbench import InputError
from stqpbench.bounds.simple import l1_bound
from stqpbench.instances import expand, known_optimum, load, load_one
from stqpbench.instances.families.dimacs import edge_hash
from stqpbench.milp.inequalities import concave_pairs
from stqpbench.report.tables import published
from tests.support import ROOT, SHARED, enumerated_minimum, needs_shared, reference


def test_nowak_s_first_entries():
    q = load_one("nowak:n=100,density=0.5,seed=5").problem.q
    assert (q[0, 0], q[0, 1]) == (1.4379225075244904, 6.741899691522121)


@needs_shared
@pytest.mark.parametrize(("rest", "file"), [("5", "seed5"), ("24,digits=5", "seed24-digits5")])
def test_nowak_equals_the_public_files(rest, file):
    public = np.loadtxt(SHARED / "data" / "matrices" / f"nowak-100-0.5-{file}.txt")
    assert np.array_equal(load_one(f"nowak:n=100,density=0.5,seed={rest}").problem.q, public)


@needs_shared
def test_the_36_have_the_published_bounds_and_inequalities():
    for source, row in zip(expand(["paper-random"]).values(), reference("nowak"), strict=True):
        problem = load(source).problem
        assert l1_bound(problem.q) == pytest.approx(float(row["l1"]), abs=1e-11)
        assert len(concave_pairs(problem.q)) == int(row["n_vis"])
        assert known_optimum(problem.matrix_hash).value == float(row["optimum"])


def test_a_short_period_is_warned_of():
    with pytest.warns(UserWarning, match="every 16,384 draws"):
        load_one("nowak:n=200,density=0.5,seed=1487")


@needs_shared
@pytest.mark.parametrize("folder", ["dimacs", "dimacs-binary"])
def test_the_19_graphs_are_the_talk_s_from_every_source(folder, monkeypatch):
    monkeypatch.setenv("STQPBENCH_DATA", str(SHARED / "data" / folder))
    hashes = {row["graph"]: row["edge_sha256"] for row in reference("dimacs")}
    for row in published("dimacs"):
        files = [str(path) for path in (SHARED / "data" / folder).glob(f"{row['graph']}.clq*")]
        if folder == "dimacs":
            files += [
                f"dimacs:{row['label']}",
                *map(str, SHARED.glob(f"data/dimacs-co/{row['label']}")),
            ]
        for instance in map(load_one, files):
            graph = instance.problem.graph
            assert (graph.n, graph.n_edges) == (int(row["n"]), int(row["edges"]))
            assert instance.density == pytest.approx(float(row["density"]), abs=0.0051)
            assert edge_hash(~graph.adjacency) == hashes[row["graph"]]
            assert known_optimum(instance.problem.matrix_hash).value == 1 / int(row["alpha"])


@pytest.mark.parametrize("n", range(5, 13))
def test_the_hard_instances_have_their_listed_minima(n):
    problem = load_one(f"bsu:n={n}").problem
    assert known_optimum(problem.matrix_hash).value == pytest.approx(enumerated_minimum(problem.q))


def test_the_samples_are_catalogue_instances():
    samples = expand([str(ROOT / "instances" / "samples")]).values()
    assert len(samples) >= 5
    assert all(known_optimum(load(source).problem.matrix_hash) for source in samples)


def test_case_spaces_and_the_talk_s_labels_name_the_same_instances():
    specs = [" Nowak: Seed = 5, N=20, density=.50", "DIMACS:mann-a9.co", "dimacs:MANN_a9"]
    assert list(expand(specs)) == ["nowak:n=20,density=0.5,seed=5", "dimacs:MANN_a9"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("nowak:n=1000000", "n"),
        ("nowak:n=1000000,density=0.5,seed=1", "10,?000"),
        ("nowak:n=9,densty=0.5,seed=1", "did you mean 'density'"),
        ("nowak:n=9,density=2,seed=1", "density"),
        ("nowak:n=9,density=0.5,seed=0", "seed"),
        ("novak:n=9", "did you mean 'nowak'"),
        ("dimacs:keler4", "did you mean 'keller4'"),
        ("dimacs:brock200_2", "instances fetch brock200_2"),
        ("bsu:n=25", "24"),
        ("paper-randm", "did you mean 'paper-random'"),
        ("bsu", "names 20 instances"),
    ],
)
def test_a_bad_spec_names_its_fault(spec, message):
    with pytest.raises(InputError, match=message):
        load_one(spec)
