"""Sweeps, the random families against their definitions, and users' own families."""

from typing import Literal

import networkx as nx
import numpy as np
import pytest
import scipy.stats

from stqpbench import InputError
from stqpbench.instances import Family, expand, load, load_one, parameters_of
from stqpbench.instances.families.seeded import Draws, planted
from tests.exact.enumeration import exact_minimum


def test_a_sweep_includes_its_ends_and_has_exact_decimal_steps():
    names = list(expand(["nowak:n=20..60..20,density=0.1..0.3..0.1,seed=1..2"]))
    assert names == [
        f"nowak:n={n},density={density},seed={seed}"
        for n in (20, 40, 60)
        for density in (0.1, 0.2, 0.3)
        for seed in (1, 2)
    ]
    assert list(expand(["bsu:n=5..24"])) == list(expand(["bsu"]))
    assert len(expand(["triangular:n=5,low=-10,mode=-3..3..3,high=10,seed=1"])) == 3


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("bsu:n=9..5", "must rise"),
        ("bsu:n=5..9..0", "positive STEP"),
        ("bsu:n=5...9", "FIRST..LAST"),
        ("bsu:n=5..9..0.5", "whole number.*5.5"),
        ("gnp:n=5,density=0.1..0.9,seed=1", "needs a step"),
        ("gnp:n=5,density=0.5,seed=1..99999999999", "sweep names 99,999,999,999"),
        ("gnp:n=1..1000,density=0.5,seed=1..1000", "sweep names 1,000,000"),
        ("planted:kind=cop,n=9,support=5,seed=1", "at most n − 5"),
        ("planted:kind=pd,n=9,support=5,seed=1", "psd, spn, cop"),
        ("triangular:n=5,low=0,mode=3,high=2,seed=1", "mode must lie"),
        ("gnp", "gnp:n=…,density=…,seed=…"),
    ],
)
def test_a_bad_spec_names_its_fault(spec, message):
    with pytest.raises(InputError, match=message):
        load_one(spec)


def test_the_talk_s_36_fall_into_its_six_classes():
    sources = expand(["paper-random"]).values()
    assert len({parameters_of(source.spec) for source in sources}) == 6
    assert load_one("nowak:seed=2,digits=5,n=9,density=.5").parameters == "n=9,density=0.5"
    assert load_one("dimacs:MANN_a9").parameters == ""


@pytest.mark.parametrize("kind", ["psd", "spn", "cop"])
@pytest.mark.parametrize("support", [1, 3])
def test_the_planted_point_is_the_minimiser(kind, support):
    q, x = planted(kind, 8, support, seed=support)
    minimum, minimiser = exact_minimum(q)
    assert abs(minimum) < 1e-14
    assert np.allclose(np.array(minimiser, float), x)
    assert np.count_nonzero(x) == support
    assert np.array_equal(q, q.T)
    assert (np.linalg.eigvalsh(q)[0] > -1e-14) == (kind == "psd")


def test_horn_s_matrix_keeps_the_dnn_bound_of_cop_below_the_minimum():
    # A doubly nonnegative matrix that has a negative product with Horn's, from Bomze et al.
    witness = np.array([np.roll([7, 4.32, 0, 0, 4.32], k) for k in range(5)])
    assert np.linalg.eigvalsh(witness)[0] > 0
    q, _ = planted("cop", 14, 4, seed=1)
    cycle = [u for u, _ in nx.find_cycle(nx.Graph(np.argwhere(q < -0.8).tolist()))]
    assert (q[np.ix_(cycle, cycle)] * witness).sum() < 0


def test_the_draws_have_their_distributions():
    assert scipy.stats.kstest(Draws(1).normal(20_000), "norm").pvalue > 0.01
    eigenvalues = np.arange(1.0, 7)
    assert np.allclose(np.linalg.eigvalsh(Draws(2).rotated(eigenvalues)), eigenvalues)
    # A coordinate of a random unit vector in three dimensions is uniform.
    for axis in np.eye(3)[[0, 2]]:
        squares = [Draws(seed).rotated(axis)[1, 1] for seed in range(300)]
        assert scipy.stats.kstest(np.sqrt(squares), "uniform").pvalue > 0.01
    q = load_one("triangular:n=150,low=-10,mode=3,high=10,seed=1").problem.q
    law = scipy.stats.triang(13 / 20, -10, 20)
    assert scipy.stats.kstest(q[np.triu_indices(150)], law.cdf).pvalue > 0.01


def test_graphs_of_one_seed_are_independent_across_densities():
    sparse, dense = (
        load_one(f"gnp:n=200,density={p},seed=1").problem.q[np.triu_indices(200, 1)] == 0
        for p in (0.3, 0.9)
    )
    shares = [sparse.mean(), dense.mean(), (sparse & dense).mean()]
    assert shares == pytest.approx([0.3, 0.9, 0.27], abs=0.01)


@pytest.mark.parametrize(
    ("spec", "matrix_hash"),
    [
        ("planted:kind=cop,n=50,support=12,seed=1", "64eab204ca27570a"),
        ("planted:kind=spn,n=50,support=12,seed=1", "fe39bf8a2b0f4a43"),
        ("triangular:n=50,low=-10,mode=3,high=10,seed=1", "fcd299b39e086dde"),
        ("gnp:n=60,density=0.9,seed=1", "33a7839ad4df88d7"),
    ],
)
def test_the_bits_never_change(spec, matrix_hash):
    """Results folders store these hashes."""
    assert load_one(spec).problem.matrix_hash == matrix_hash


def test_a_user_s_function_gets_typed_keywords():
    seen = []

    def make(n, scale: float, tag: str, side: Literal["Up", "Down"] = "Up", flip=False, seed=0):
        seen.append((n, scale, tag, side, flip, seed))
        return scale * np.eye(n)

    families = [Family.from_function("mine", make)]
    sources = expand(["Mine:seed=4,tag=07,N=2..3,scale=2,side=down,flip=TRUE"], families=families)
    instance = load(
        sources["mine:n=3,scale=2,tag=07,side=Down,flip=true,seed=4"], families=families
    )
    assert repr(seen) == "[(3, 2.0, '07', 'Down', True, 4)]"
    assert (instance.family, instance.seed, instance.problem.q[2, 2]) == ("mine", 4, 2)
    assert instance.parameters == "n=3,scale=2,tag=07,side=Down,flip=true"
    with pytest.raises(InputError, match=r"mine:n=2\.0,.*raised TypeError"):
        load_one("mine:n=2.0,scale=1,tag=a", families=families)


def test_a_user_s_graphs():
    families = [Family.from_function("cycle", lambda n: nx.cycle_graph(n))]
    assert load_one("cycle:n=6", families=families).problem.graph.n_edges == 6
    assert load_one("cycle:n=6", problem="clique", families=families).problem.graph.n_edges == 9
    with pytest.raises(InputError, match="already"):
        expand(["bsu"], families=[Family.from_function("gnp", dict.fromkeys)])
