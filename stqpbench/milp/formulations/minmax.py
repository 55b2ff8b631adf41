"""The talk's MILP2: the smallest α that bounds (Qx)ⱼ on the support of x."""

from stqpbench.milp.base import Formulation, Model, variables


def _constrain(model: Model) -> None:
    lp, y = model.lp, model.y
    for j, z in enumerate(variables(lp, "z", len(y))):
        lp += model.row(j) <= model.value + z, f"row{j + 1}"
        lp += z <= model.big_m(j) * (1 - y[j]), f"big{j + 1}"


MINMAX = Formulation("minmax", _constrain)
