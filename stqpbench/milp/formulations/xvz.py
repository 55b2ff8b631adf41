"""Xia, Vera and Zuluaga's model: the KKT conditions with one big-M, and no bound on λ."""

from stqpbench.milp.formulation import Model, variables
from stqpbench.milp.simplex import on_simplex


def _constrain(model: Model) -> None:
    lp, y = model.lp, model.y
    big_m = 2 * len(y) * float(abs(model.q).max())
    model.value.lowBound = None
    for j, s in enumerate(variables(lp, "s", len(y))):
        lp += model.row(j) - model.value - s == 0, f"row{j + 1}"
        lp += s <= big_m * (1 - y[j]), f"big{j + 1}"


XVZ = on_simplex("xvz", _constrain, takes_bound=False, by_default=False)
