"""Each solver on a model's file, as its own users would call it, with nothing of ours between."""

import subprocess

from stqpbench.milp.backends import cbc_program


def _cbc(path, *flags, no_gap=False):
    flags += ("-increment", "0", "-allowableGap", "0") if no_gap else ()
    solution = path.with_suffix(".solution")
    command = [cbc_program.find()[0], path, *flags, "-solve", "-solution", solution]
    subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    headline = solution.read_text().splitlines()[0]
    assert headline.startswith("Optimal")
    return float(headline.split()[-1])


def _highs(path, no_gap=False):
    import highspy

    highs = highspy.Highs()
    highs.readModel(str(path))
    if no_gap:
        highs.setOptionValue("mip_abs_gap", 0.0)
    highs.run()
    return highs.getObjectiveValue()


def _scip(path, no_gap=False):  # it has none by default
    import pyscipopt

    scip = pyscipopt.Model()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal()


def _gurobi(path, no_gap=False):
    import gurobipy

    gurobi = gurobipy.read(str(path))
    if no_gap:
        gurobi.Params.MIPGapAbs = 0
    gurobi.optimize()
    return gurobi.ObjVal


def _cplex(path, no_gap=False):
    import cplex

    solver = cplex.Cplex(str(path))
    solver.parameters.threads.set(1)
    if solver.objective.get_num_quadratic_variables():
        solver.parameters.optimalitytarget.set(3)
    if no_gap:
        solver.parameters.mip.tolerances.absmipgap.set(0)
    solver.solve()
    return solver.solution.get_objective_value()


OPTIMAL_VALUE = {"cbc": _cbc, "highs": _highs, "scip": _scip, "gurobi": _gurobi, "cplex": _cplex}
