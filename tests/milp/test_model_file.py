"""All that a plug-in puts in its model reaches the solver, or is refused or named."""

import highspy
import pulp
import pytest

from stqpbench import InputError
from stqpbench.milp import export
from stqpbench.milp.backend import hand_over
from stqpbench.milp.formulation import Milp
from stqpbench.milp.model_file import refuse_returned
from stqpbench.problem.contract import Options
from stqpbench.solving.components import components
from tests.milp.readers import OPTIMAL_VALUE
from tests.milp.runs import case

WITH_SOS = pytest.mark.parametrize("solver", [case(s) for s in ("cbc", "scip", "gurobi", "cplex")])


def three_variables():
    """min −a − 2b − 3c over the unit cube."""
    lp = pulp.LpProblem()
    a, b, c = x = [lp.add_variable(name, 0, 1) for name in "abc"]
    switch = lp.add_variable("switch", cat="Binary")
    lp += -(1 * a + 2 * b + 3 * c)
    lp += a <= switch
    return lp, x


def answer(solver, lp, x, folder):
    highspy.Highs.resetGlobalScheduler(True)  # earlier tests may have fixed its number of threads
    model = hand_over(Milp(lp, x, 1e-7, float, list, list), folder / "model.mps")
    return components().solvers[solver].answer(model, Options(60, gap=1e-7), lambda progress: None)


def sos1(lp, a, b, c):
    lp.sos1["equal weights"] = {a: 1, b: 1, c: 1}


def sos2(lp, a, b, c):
    lp.sos2["weights out of order"] = {a: 5, b: 7.5, c: -1}


def with_unused_member(lp, a, b, c):
    lp.sos2["a list"] = [b, lp.add_variable("apart", 0, 1), c]


def constant(lp, a, b, c):
    lp.objective += 10


@WITH_SOS
@pytest.mark.parametrize(
    ("state", "minimum"), [(sos1, -3), (sos2, -4), (with_unused_member, -4), (constant, 4)]
)
def test_solvers_and_exports_get_the_whole_model(tmp_path, solver, state, minimum):
    lp, x = three_variables()
    state(lp, *x)
    result = answer(solver, lp, x, tmp_path)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(minimum, abs=1e-5)
    for name in ("export.lp", "export.mps"):
        export.write(lp, tmp_path / name)
        assert OPTIMAL_VALUE[solver](tmp_path / name) == pytest.approx(minimum)


def test_highs_refuses_sos_sets(tmp_path):
    lp, x = three_variables()
    sos1(lp, *x)
    result = answer("highs", lp, x, tmp_path)
    assert result.status == "error"
    assert result.message.startswith("highs has no SOS sets")


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda lp, x: setattr(lp, "sense", pulp.LpMaximize), "must minimise"),
        (lambda lp, x: lp.addConstraint(lp.add_variable("a") <= 1), "2 different variables"),
        (lambda lp, x: lp.addConstraint(lp.add_variable("z", cat="binary") <= 1), "'binary'"),
        (lambda lp, x: lp.sos2.update(s=dict.fromkeys(x, 1)), "equal weights"),
        (lambda lp, x: lp.sos1.update(s=[x[0] + x[1], x[2]]), "each of its variables"),
        (lambda lp, x: setattr(lp, "sos1", [x]), "must be a dictionary"),
        (lambda lp, x: refuse_returned((v <= 0 for v in x), lp), "not in the model"),
    ],
)
def test_what_no_file_can_say_is_refused(tmp_path, state, message):
    lp, x = three_variables()
    with pytest.raises(InputError, match=message):
        answer("highs", lp, state(lp, x) or x, tmp_path)


def test_what_the_solver_is_not_given_is_named(tmp_path):
    lp, x = three_variables()
    lp.lazy = [x[0] <= 0]
    result = answer("highs", lp, x, tmp_path)
    assert result.status == "optimal"
    assert result.message == "the solver is not given `lp.lazy`"
