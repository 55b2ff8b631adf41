"""A changed model, bound or solver option needs a new revision, or folders would reuse old runs."""

import hashlib
import inspect
from dataclasses import replace

import pytest

from stqpbench.instances import load_one
from stqpbench.milp import REVISION
from stqpbench.milp.backend import hand_over
from stqpbench.milp.formulation import ModelInputs
from stqpbench.problem.accuracy import GAP
from stqpbench.problem.contract import Options
from stqpbench.solving.components import components

# When one fails, raise REVISION in milp/__init__.py and record the new revision here.
RECORDED = {
    2: {
        "models": {
            "kkt": "1fbbd56de69b",
            "minmax": "6b2e6e9c7fe4",
            "ilp": "07623f102065",
            "xvz": "06f0b7351b04",
            "qp": "8c30debd5bab",
        },
        "options": {
            "cbc": "9d03cf84bd7e",
            "highs": "734a69637690",
            "scip": "47a54da880c6",
            "gurobi": "9dfce02b6410",
            "cplex": "a44cbe12e6d6",
        },
        "bounds": {"l1": [-7.3379366, 0.022222222], "l2": [-3.7186986, 0.05722447]},
    }
}[REVISION]
KNOWN = components()
MATRIX, GRAPH = (load_one(s).problem for s in ("nowak:n=9,density=0.5,seed=5", "dimacs:MANN_a9"))


def digest(content):
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def model_digest(formulation, folder):
    """Of the file that a solver reads, in which no name of ours is left, and of the gap."""
    files = []
    for problem, lower, upper in [(MATRIX, -8.0, -3.0), (GRAPH, 1 / 2000, 1 / 15)]:
        if formulation.graphs_only and not problem.graph:
            continue
        choices = [ModelInputs(upper)]
        if formulation.takes_bound:
            vis = KNOWN.inequalities["on"]
            choices = [ModelInputs(upper, lower), ModelInputs(upper, lower, vis, upper="on")]
        for given in choices:
            model = hand_over(formulation.build(problem, given, Options(gap=GAP)), folder / "m.mps")
            files.append((model.mps.read_text().split(), f"{model.gap:.6g}"))
    return digest(files)


def options_digest(backend):
    parameters = inspect.getmodule(backend.solve).parameters
    kinds = [(), (True,)] if "quadratic" in inspect.signature(parameters).parameters else [()]
    requests = [Options(gap=GAP), Options(threads=3, seed=2, gap=GAP)]
    return digest([parameters(request, *kind) for request in requests for kind in kinds])


@pytest.mark.parametrize("name", KNOWN.formulations)
def test_each_model_is_that_of_its_revision(tmp_path, name):
    assert model_digest(KNOWN.formulations[name], tmp_path) == RECORDED["models"][name]


@pytest.mark.parametrize("name", [name for name in KNOWN.solvers if name != "exact"])
def test_each_solver_gets_the_options_of_its_revision(name):
    assert options_digest(KNOWN.solvers[name]) == RECORDED["options"][name]


@pytest.mark.parametrize("name", KNOWN.bounds)
def test_each_bound_is_that_of_its_revision(name):
    values = [KNOWN.bounds[name].compute(problem, 60).value for problem in (MATRIX, GRAPH)]
    assert values == pytest.approx(RECORDED["bounds"][name], rel=1e-5)


@pytest.mark.parametrize("renames_only", [True, False])
def test_the_digest_sees_a_changed_coefficient_and_no_changed_name(tmp_path, renames_only):
    def build(*arguments):
        milp = KNOWN.formulations["kkt"].build(*arguments)
        for variable in milp.lp.variables():
            variable.name = f"new_{variable.name}"
        if not renames_only:
            milp.lp.get_constraint_by_name("big1").constant *= 1 + 1e-9
        return milp

    changed = replace(KNOWN.formulations["kkt"], build=build)
    assert (model_digest(changed, tmp_path) == RECORDED["models"]["kkt"]) == renames_only
