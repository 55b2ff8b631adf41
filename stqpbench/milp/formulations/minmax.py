"""The talk's MILP2: the smallest α that bounds (Qx)ⱼ on the support of x."""

from stqpbench.milp.formulation import Model, variables
from stqpbench.milp.simplex import on_simplex


def _constrain(model: Model) -> None:
    lp, y = model.lp, model.y
    for j, z in enumerate(variables(lp, "z", len(y))):
        if j in model.uncoupled:  # this holds where xⱼ = 0 too, so it needs no big M
            lp += float(model.q[j, j]) * model.x[j] <= model.value, f"row{j + 1}"
        else:
            lp += model.row(j) <= model.value + z, f"row{j + 1}"
            lp += z <= model.big_m(j) * (1 - y[j]), f"big{j + 1}"


MINMAX = on_simplex("minmax", _constrain, accepts=("max_support",))
