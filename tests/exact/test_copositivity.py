"""Copositivity against enumeration and published verdicts."""

import networkx as nx
import numpy as np
import pytest

from stqpbench import exact
from stqpbench.core.problem import Problem
from stqpbench.instances import load_one
from tests.exact import matrices
from tests.exact.enumeration import exact_minimum
from tests.exact.matrices import cases
from tests.support import SHARED, enumerated_minimum, needs_shared


@pytest.mark.parametrize("family", [matrices.gaussian, matrices.ties, matrices.disguised_graph])
def test_copositivity_on_each_side_of_the_boundary(family):
    for problem in cases(family, 40):
        true = enumerated_minimum(problem.q)
        for lift, verdict in (
            (1e-6, "strictly_copositive"),
            (0, "copositive"),
            (-1e-6, "not_copositive"),
        ):
            q = problem.q - true + lift * (problem.scale or 1)
            found = exact.decide_copositivity(Problem(q))
            if found.verdict != verdict:  # rounding may have moved q off the boundary
                is_strict = exact_minimum(q)[0] > 0
                assert lift == 0, q
                assert found.verdict == ("strictly_copositive" if is_strict else "not_copositive")
            assert (found.witness is not None) == (found.verdict == "not_copositive")
            assert found.witness is None or found.witness @ q @ found.witness < 0


@needs_shared
def test_published_copositivity_matrices():
    verdicts = {
        "Interior": "strictly_copositive",
        "Boundary": "copositive",
        "Cop": "not_copositive",
    }
    files = sorted(SHARED.glob("data/copositive/*.txt"))
    assert len(files) == 15
    for file in files:
        found = exact.decide_copositivity(load_one(str(file)).problem)
        assert found.verdict == verdicts[file.stem.rpartition("_")[2]]


def test_copositivity_stops_when_the_sign_is_known_and_admits_when_it_is_not():
    """The minimum of this one is out of reach; it is 1/α for an α of about 90."""
    q = nx.to_numpy_array(nx.gnp_random_graph(500, 0.05, seed=1)) + np.eye(500)
    assert exact.decide_copositivity(Problem(q - 1 / 20)).verdict == "not_copositive"
    assert exact.decide_copositivity(Problem(q - 1 / 400)).verdict == "strictly_copositive"
    assert exact.decide_copositivity(Problem(q - 1 / 115), time_limit=0.1).verdict == "undecided"
