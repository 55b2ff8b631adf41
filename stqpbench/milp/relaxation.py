"""The value of a model's LP relaxation, by HiGHS whatever solves the model itself."""

import highspy

from stqpbench.milp.formulation import Milp


def lp_bound(milp: Milp) -> float | None:
    """In Q's units. It writes to the working folder."""
    milp.lp.writeMPS("relaxation.mps", rename=True, mip=False)
    highs = highspy.Highs()
    highs.setOptionValue("threads", 1)
    highs.readModel("relaxation.mps")
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return milp.in_q_units(highs.getObjectiveValue()) if solved else None
